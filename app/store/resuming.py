"""Whether a study may carry on the run in a folder, and what of it then replaces what is stored."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import tomli_w

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, exact_json
from townsmith.store.manifest import Manifest, digests_of
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import (
    ADJUSTABLE,
    StoredStudy,
    deciding_tables,
    open_stored_study,
    stored_study,
    stored_tables,
    study_from_files,
)
from townsmith.study.plugins import CODE_FOLDER
from townsmith.study.provisions import FILES_FOLDER

_MOST_NAMED = 8


def require_same(folder: RunFolder, study: StoredStudy) -> None:
    """Raises `InputError`, naming what differs, unless the run is of this study."""
    if folder.record().study in (study.identity, study.former_identity):
        return
    # An earlier release wrote out fewer defaults, and so gave it another identity.
    try:
        stored = stored_study(open_stored_study(folder, trust_code=False))
        study = stored_study(study_from_files(study.files, "study.toml"))
        if stored.identity == study.identity:
            return
        theirs, ours = stored.deciding, study.deciding
    except InputError:
        # Its code is not trusted here, so its tables alone can be compared.
        tables = stored_tables(folder, folder.store.read("study.toml") or b"")
        theirs, ours = deciding_tables(tomli_w.dumps(tables)), deciding_tables(study.files["study.toml"].decode())
    found = list(differences(theirs, ours)) or ["its site, its code or the order of its objectives differs"]
    raise InputError(
        f"{folder.store.location}: holds a run of a different study, and is left as it is:{indented_list(found)}\n"
        "Only its limits, timeout and [resources] may change. Undo the rest, name a new folder, or use "
        "`townsmith resume`, which carries on the stored study."
    )


def require_same_contents(folder: RunFolder, study: StoredStudy) -> None:
    """Files may be added to `[resources]` or left out. One that has changed would score later designs another way."""
    if not folder.evaluations.generation_count():
        return
    names = (name for name in study.files if name.startswith((f"{FILES_FOLDER}/", f"{CODE_FOLDER}/")))
    changed = [name for name in names if folder.store.read(name) not in (None, study.files[name])]
    if changed:
        phrases = [f"the contents of {name.split('/', 2)[2]} differ" for name in changed]
        raise InputError(
            f"{folder.store.location}: was run with other files, and is left as it is:{indented_list(phrases)}\n"
            "Undo that, name a new folder, or use `townsmith resume`, which has the stored ones."
        )


def differences(stored: Mapping[str, Json], new: Mapping[str, Json], prefix: str = "") -> Iterator[str]:
    """A phrase for each key whose value is not the same in two nested tables."""
    for key in dict.fromkeys([*stored, *new]):
        before, now = stored.get(key), new.get(key)
        if before == now:
            continue
        if (prefix, key) == ("", "site data"):
            yield "the data in the site's files differ"
        elif prefix == "code.":
            yield f"the code in {key} differs"
        elif isinstance(before or {}, dict) and isinstance(now or {}, dict) and (before or now):
            yield from differences(before or {}, now or {}, f"{prefix}{key}.")
        else:
            was, becomes = ("not set" if value is None else f"{exact_json(value):.60}" for value in (before, now))
            yield f"{prefix}{key} was {was}, and is now {becomes}"


def indented_list(phrases: list[str]) -> str:
    """The first few phrases, each on a new line, to follow a colon in a message."""
    more = [f"and {len(phrases) - _MOST_NAMED} more"] if len(phrases) > _MOST_NAMED else []
    return "".join(f"\n  {phrase}" for phrase in [*phrases[:_MOST_NAMED], *more])


def store_adjustments(folder: RunFolder, study: StoredStudy, manifest: Manifest) -> None:
    """Store the timeout and resources that the run now has. The caller has seen that all else is the same."""
    store, folders = folder.store, (f"{FILES_FOLDER}/", f"{CODE_FOLDER}/")
    before, now = (stored_tables(folder, text) for text in (store.read("study.toml") or b"", study.files["study.toml"]))
    for name, data in study.files.items():
        if name.startswith(folders) and store.read(name) != data:
            store.write(name, data)
    if any(before.get(key) != now.get(key) for key in ADJUSTABLE):
        kept = {key: table for key, table in before.items() if key not in ADJUSTABLE}
        store.write("study.toml", tomli_w.dumps(kept | {key: now[key] for key in ADJUSTABLE if key in now}).encode())
    # The site's files stay as they were first written.
    digests = {name: digest for name, digest in manifest.digests.items() if not name.startswith(folders)}
    digests |= digests_of({name: data for name, data in study.files.items() if name.startswith(folders)})
    replace(manifest, digests=digests).with_originals(study.originals, store).write(store)
    if "resources" in before:
        for name in {name for own in folders for name in store.files(own)} - study.files.keys():
            store.remove(name)
