"""Lets a run of an earlier release keep its site, where the same files are now read another way."""

from dataclasses import replace
from pathlib import Path

import shapely

from townsmith.core.errors import InputError
from townsmith.core.site import Site
from townsmith.core.temporary import temporary_folder
from townsmith.files.inputs.building_heights import SMALL_FOOTPRINT
from townsmith.files.site_reading import EDITION
from townsmith.files.site_writing import site_digest
from townsmith.files.sources import STORED_SITE
from townsmith.store.manifest import edition_of
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import stored_tables, write_files
from townsmith.study.prepared import PreparedStudy, prepare_study, site_of

KEPT_SITE = "The site's files are now read another way, and this run keeps the site that it began with."


def with_former_site(prepared: PreparedStudy, folder: RunFolder) -> PreparedStudy:
    """The user's study on the run's own copy of its site, if the readers have changed and the files seem not to have.

    Otherwise it is returned as it is, and any difference is refused as usual.
    """
    study, now = prepared.study, prepared.site
    if now is None or study.site is None or edition_of(folder.store) >= EDITION:
        return prepared
    store, table = folder.store, stored_tables(folder, folder.store.read("study.toml") or b"").get("site")
    names = [name for name in store.files("inputs") if name.count("/") == 1]
    with temporary_folder("site") as copy:
        write_files({name: store.read(name) or b"" for name in names}, copy)
        try:
            stored, notes = site_of(replace(study, site=type(study.site).model_validate(table), folder=copy))
        except (InputError, ValueError):
            return prepared
    if stored is None or set(stored) != set(now) or site_digest(stored) == site_digest(now):
        return prepared
    paths = [study.folder / path for source in study.site.sources().values() for path in source.paths()]
    if not (stored.boundary.equals(now.boundary) and (_are_older(paths, folder) or _differ_in_sheds(stored, now))):
        return prepared
    return prepare_study(study, (stored, notes))


def _are_older(paths: list[Path], folder: RunFolder) -> bool:
    """Whether no file, and no sidecar of one, has been written since the run stored its site."""
    if folder.store.folder is None:
        return False
    try:
        begun = (folder.store.folder / STORED_SITE).parent.stat().st_mtime
        beside = [each for path in paths for each in path.parent.iterdir() if each.name.startswith(f"{path.stem}.")]
        return all(path.stat().st_mtime < begun for path in (*paths, *beside))
    except OSError:
        return False


def _differ_in_sheds(stored: Site, now: Site) -> bool:
    """Whether the only difference is the commonest: small footprints that had the default height, and are now low."""
    if "buildings" not in now or stored.shapes("buildings").tolist() != now.shapes("buildings").tolist():
        return False
    changed = stored.column("buildings", "height") != now.column("buildings", "height")
    others = [name for name in now if name != "buildings"]
    is_shed = shapely.area(now.shapes("buildings")) < SMALL_FOOTPRINT
    return bool(is_shed[changed].all()) and site_digest(stored, others) == site_digest(now, others)
