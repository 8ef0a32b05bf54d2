"""Refuses to carry on a run whose stored study has been edited, which would put two studies in one table."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import tomli_w

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.shell_commands import quoted, quoted_path
from townsmith.engine.unlisted_edits import unlisted_edits
from townsmith.files.text import decoded
from townsmith.store.manifest import Manifest, digests_of
from townsmith.store.resuming import differences, indented_list
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import deciding_tables, open_stored_study, stored_study, stored_tables
from townsmith.study.plugins import CODE_FOLDER
from townsmith.study.prepared import PreparedStudy
from townsmith.study.provisions import FILES_FOLDER


def require_unedited(folder: RunFolder, trust_code: bool, overrides: Mapping[str, object] | None = None) -> Manifest:
    """Raises `InputError`, naming what was edited. Limits, the timeout and `[resources]` may be.

    `overrides` are any new timeout or resources, without which the study might not open on this machine.

    Returns:
        The run's manifest. For a run of an earlier release it is a new one, which is not yet stored.
    """
    text = folder.store.read("study.toml") or b""
    tables, reopen = stored_tables(folder, text), partial(open_stored_study, folder, trust_code, overrides)
    if (manifest := Manifest.read(folder.store)) is not None:
        _refuse(folder, _edits_since(manifest, folder, deciding_tables(tomli_w.dumps(tables)), reopen))
        return manifest
    study = stored_study(prepared := reopen())
    _refuse(folder, unlisted_edits(folder, tables, prepared, study))
    files = {name: data for name in study.files if (data := folder.store.read(name)) is not None}
    return Manifest(decoded(text) or "", study.deciding["site data"], digests_of(files))


def _refuse(folder: RunFolder, edits: list[str]) -> None:
    if not edits:
        return
    store = folder.store
    source = "COPY" if store.folder is None else store.location.rstrip("/")
    first = "copy the folder to COPY on this machine, and " if store.folder is None else ""
    branch = "branch" if store.folder is None else f"{store.folder.name}-branch"
    raise InputError(
        f"{store.location}: has been edited since the run began, so carrying on would mix two studies:"
        f"{indented_list(edits)}\nOnly its limits, timeout and [resources] may change. To carry on, undo the rest, "
        "or restore from a copy any file that was damaged.\n"
        f"To branch, {first}run the edited study in a new folder. Add --set "
        f"{quoted(f'optimiser.start_from={source}')} to start from this run's best designs.\n"
        f"  townsmith run {quoted_path(f'{source}/study.toml')} --out {quoted_path(branch)}"
    )


def _edits_since(
    manifest: Manifest, folder: RunFolder, tables: dict[str, Json], reopen: Callable[[], PreparedStudy]
) -> list[str]:
    begun = deciding_tables(manifest.study)
    present = digests_of({name: data for name in manifest.digests if (data := folder.store.read(name)) is not None})
    changed = [name for name, digest in manifest.digests.items() if present.get(name) != digest]
    is_certain = any(name.startswith((f"{CODE_FOLDER}/", f"{FILES_FOLDER}/")) for name in changed)
    is_certain = is_certain or any(differences(_shared_with(begun, tables), tables))
    if (changed or begun != tables) and not is_certain:
        # A key that was deleted may have had its default, and a GIS changes a file's bytes just by opening it.
        with suppress(InputError):
            reopened = stored_study(reopen()).deciding
            tables = _shared_with(reopened, begun)
            changed = [] if reopened["site data"] == manifest.site else changed
    edits = [f"study.toml: {phrase}" for phrase in differences(begun, tables)]
    if not edits and list(begun.get("objectives", ())) != list(tables.get("objectives", ())):
        edits.append("study.toml: the objectives are in another order")
    return edits + [f"{name} {'has changed' if name in present else 'is missing'}" for name in changed]


def _shared_with(tables: dict[str, Json], others: dict[str, Json]) -> dict[str, Json]:
    """Less the keys, at any depth, that the others lack."""
    return {
        key: _shared_with(value, others[key]) if isinstance(value, dict) and isinstance(others[key], dict) else value
        for key, value in tables.items()
        if key in others
    }
