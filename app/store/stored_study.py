"""The copy of a study, its data and its code that makes a run folder, or a job, stand alone."""

import hashlib
import tomllib
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

import tomli_w

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, canonical_json
from townsmith.core.metrics import Metric
from townsmith.core.resources import Resources
from townsmith.core.temporary import lasting_folder
from townsmith.core.workplace import name_when_sent, read_files
from townsmith.evaluators import EVALUATORS
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.site_writing import stored_site
from townsmith.files.sources import STORED_SITE
from townsmith.files.text import decoded
from townsmith.models import MODELS
from townsmith.optimisers.settings import ENDLESS, LIMITS
from townsmith.store import trust
from townsmith.store.abstract_store import is_clutter
from townsmith.store.record import RecordStart
from townsmith.store.run_folder import RunFolder
from townsmith.study.loading import load_study, optimiser_settings
from townsmith.study.plugins import CODE_FOLDER
from townsmith.study.prepared import PreparedStudy, prepare_study
from townsmith.study.provisions import FILES_FOLDER
from townsmith.study.validation import validated

ADJUSTABLE = ("timeout", "resources")
"""The keys that may change when a run is carried on, besides its limits."""


@dataclass(frozen=True)
class StoredStudy:
    """All that a folder is given when a run begins. It holds none of the study's arrays."""

    files: dict[str, bytes]
    """`study.toml`, with every default filled in, comes last: once it is there, so is all that it names."""
    identity: str
    """The same for two studies that give the same results, however long each runs for and with what resources."""
    deciding: dict[str, Json]
    """What the identity is made from: the tables, with digests of the site under `site data` and of each code file."""
    former_identity: str
    """As releases that counted the timeout had it."""
    limits: dict[str, float]
    """Of its search."""
    metrics: Sequence[Metric]
    record: RecordStart
    """The fields that its run's record starts with."""
    originals: Sequence[Path] = ()
    """The user's files that it was read from."""


def stored_study(prepared: PreparedStudy) -> StoredStudy:
    """Storing a study means that its user is running it, so its code is trusted on this machine from now on."""
    study, site = prepared.study, ""
    files = {f"{CODE_FOLDER}/{name}": source for name, source in study.code.items()}
    if prepared.site is not None and study.site is not None:
        site_files, table, site = stored_site(prepared.site, study.site)
        study, files = replace(study, site=table), files | site_files
    text = tomli_w.dumps(replace(study, provisions=study.provisions.as_stored()).tables())
    stored = study.provisions.stored_files() | files | {"study.toml": text.encode()}
    if _own_code_in(tables := tomllib.loads(text)) or study.plugins.references:
        trust.remember(code_digest(tables, stored))

    def identity(more: dict[str, Json]) -> str:
        parts = [deciding | more, list(study.objectives), site, code_digest(deciding, files)]
        return hashlib.sha256(canonical_json(parts).encode()).hexdigest()[:16]

    deciding, timeout = deciding_tables(text), {"timeout": _plainest(repr(study.timeout))} if study.timeout else {}
    digests = {name: hashlib.sha256(source).hexdigest() for name, source in study.code.items()}
    features_and_bins = study.optimiser.features_and_bins
    given = prepared.study.tables()
    record = RecordStart(
        name=study.title,
        study=identity({}),
        facts=prepared.facts,
        assumptions=prepared.assumptions,
        objectives=given.get("objectives"),
        constraints=given.get("constraints"),
        map=dict(zip(("features", "bins"), features_and_bins, strict=True)) if features_and_bins else None,
    )
    return StoredStudy(
        files=stored,
        identity=identity({}),
        deciding=deciding | {"site data": site, "code": digests},
        former_identity=identity(timeout),
        limits=study.optimiser.limits(),
        metrics=prepared.pipeline.described,
        record=record,
        originals=study.input_paths,
    )


def deciding_tables(text: str) -> dict[str, Json]:
    """Those of a stored study, less all that may change when its run is carried on."""
    tables = {key: table for key, table in tomllib.loads(text, parse_float=_plainest).items() if key not in ADJUSTABLE}
    tables["optimiser"] = _with_limits(tables["optimiser"], {})
    if tables["optimiser"].get("schedule") == "generations":
        # Before this key, a study had the same results, and a job's default folder is named after its identity.
        del tables["optimiser"]["schedule"]
    return tables


def _plainest(text: str) -> float:
    """96.0 is the same setting as 96."""
    return int(number) if (number := float(text)).is_integer() else number


def open_stored_study(
    folder: RunFolder, trust_code: bool, overrides: Mapping[str, object] | None = None
) -> PreparedStudy:
    """The study is read from a private copy, so that what was checked for trust is what runs.

    `overrides` may replace its timeout and resources.
    """
    store = folder.store
    names = [name for name in store.files("inputs") if name.startswith(f"{FILES_FOLDER}/") or not is_clutter(name)]
    files = {name: store.read(name) or b"" for name in (*names, "study.toml")}
    tables = stored_tables(folder, files["study.toml"])
    require_trust = partial(trust.require, code_digest(tables, files), store.location, granted=trust_code)
    if own_code := _own_code_in(tables):
        require_trust(own_code)
    if former := _former_defaults(folder, tables["model"].get("kind"), tables["model"]):
        files = _with_settings(files, former)
    overrides = dict(overrides or {})
    for key in overrides:
        if key.partition(".")[0] not in ADJUSTABLE or key == "resources":
            raise InputError(
                f"{store.location}: {key} cannot change within a run. Only timeout and the keys of resources can, such "
                "as resources.cpus. To change anything else, run the study in a new folder."
            )
    if "resources.files" in overrides:
        paths = validated(Resources, {"files": overrides["resources.files"]}, "resources").files
        files = {name: data for name, data in files.items() if not name.startswith(f"{FILES_FOLDER}/")}
        files |= {f"{FILES_FOLDER}/{name}": data for name, data in read_files(paths, Path(), "resources.files").items()}
        overrides["resources.files"] = [f"{FILES_FOLDER}/{name_when_sent(path)}" for path in paths]
    return study_from_files(files, f"{store.location}/study.toml", overrides, lambda name: require_trust([name]))


def as_begun(prepared: PreparedStudy, folder: RunFolder, in_sweep: bool = False) -> PreparedStudy:
    """A study with the defaults of the release that began this run.

    A stored study has every setting that its release knew, so those that it lacks had their former defaults.
    A seed that was added to a sweep since then has those written out.
    """
    prepared = _with_former_search(prepared, folder)
    given = prepared.study.model_keys
    if former := _former_defaults(folder, prepared.study.kind, given):
        stored = stored_tables(folder, folder.store.read("study.toml") or b"")["model"]
        former = {
            key: value for key, value in former.items() if key not in stored or (in_sweep and stored[key] == value)
        }
    if not former:
        return prepared
    return study_from_files(_with_settings(stored_study(prepared).files, former, given), prepared.study.name)


def _with_former_search(prepared: PreparedStudy, folder: RunFolder) -> PreparedStudy:
    """Before format 3, a study that named no search for its networks had NEAT, or NEAT's mutations."""
    study, now = prepared.study, prepared.study.tables()["optimiser"]
    former = "neat" if now["kind"] == "bumps" else now["kind"] if "network_mutation" in now else None
    if former is None or {"kind", "network_mutation"} & study.optimiser_keys or folder.first_format() >= 3:
        return prepared
    stored = stored_tables(folder, folder.store.read("study.toml") or b"")["optimiser"]
    given = {key: now[key] for key in study.optimiser_keys & now.keys()}
    if stored.get("kind") != former or given.keys() - optimiser_settings(stored).model_dump().keys() - set(LIMITS):
        return prepared
    endless = {"generations": ENDLESS} if now["generations"] == ENDLESS else {}
    return replace(prepared, study=replace(study, optimiser=optimiser_settings(_with_limits(stored, endless) | given)))


def _former_defaults(folder: RunFolder, kind: object, given: Container[str]) -> dict[str, Json]:
    """The model's settings whose defaults have changed since the run began. Only our own models have any."""
    if not isinstance(kind, str) or kind not in MODELS:
        return {}
    former = resolve_name(MODELS[kind]).former_defaults.get(folder.first_format(), {})
    return {key: value for key, value in former.items() if key not in given}


def _with_settings(
    files: dict[str, bytes], settings: Mapping[str, Json], kept: Container[str] | None = None
) -> dict[str, bytes]:
    """Of the model's other keys, any that are not `kept` are left to be worked out again."""
    tables = tomllib.loads(decoded(files["study.toml"]) or "")
    tables["model"] = {key: value for key, value in tables["model"].items() if kept is None or key in kept} | dict(
        settings
    )
    return files | {"study.toml": tomli_w.dumps(tables).encode()}


def study_from_files(
    files: dict[str, bytes],
    name: str,
    overrides: Mapping[str, object] | None = None,
    before_loading: Callable[[str], None] | None = None,
) -> PreparedStudy:
    """From a stored study's files. It runs any code among them, unless `before_loading` raises."""
    # The user's code may import its other files at any time.
    copy = lasting_folder("study", partial(write_files, files))
    return prepare_study(load_study(copy / "study.toml", overrides or {}, name, before_loading))


def write_files(files: dict[str, bytes], folder: Path) -> None:
    """Write files by their relative names. Any name that would lead out of the folder is passed over."""
    for name, data in files.items():
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def set_limits(folder: RunFolder, limits: dict[str, float]) -> None:
    """Replace all the limits on the search in a run's `study.toml`."""
    tables = stored_tables(folder, folder.store.read("study.toml") or b"")
    tables["optimiser"] = _with_limits(tables["optimiser"], limits)
    folder.store.write("study.toml", tomli_w.dumps(tables).encode())


def _with_limits(optimiser: dict[str, Json], limits: Mapping[str, float]) -> dict[str, Json]:
    return {key: value for key, value in optimiser.items() if key not in LIMITS or key in limits} | dict(limits)


def stored_tables(folder: RunFolder, text: bytes) -> dict[str, Json]:
    """Parse a run's `study.toml`. Raises `InputError` unless it has its model and its optimiser."""
    try:
        tables = tomllib.loads(decoded(text) or "")
    except ValueError as error:
        raise folder.damaged("study.toml", error) from None
    if not all(isinstance(tables.get(name), dict) for name in ("model", "optimiser")):
        raise folder.damaged("study.toml", "it is missing or incomplete")
    return tables


def _own_code_in(tables: dict[str, Json]) -> list[str]:
    """What is known to be the user's code before the model is loaded. Its settings may name more."""
    kind, named = str(tables["model"].get("kind")), tables.get("evaluator", [])
    own = [] if kind in MODELS else [kind]
    own += map(str, named if isinstance(named, list) else [named])
    more = _other_code_in(tables)
    own += [str(more["optimiser"]["kind"])] if "optimiser" in more else []
    own += more.get("measures", ())
    return own + [f"resources.{key} = {value}" for key, value in more.items() if key not in ("optimiser", "measures")]


def _other_code_in(tables: dict[str, Json]) -> dict[str, Json]:
    resources = tables["resources"] if isinstance(tables.get("resources"), dict) else {}
    found = {key: resources[key] for key in ("initializer", "pip", "files") if key in resources}
    if ":" in str(tables["optimiser"].get("kind")):
        found["optimiser"] = _with_limits(tables["optimiser"], {})
    measures = tables["measures"] if isinstance(tables.get("measures"), dict) else {}
    if own := {name: table for name, table in measures.items() if name not in EVALUATORS}:
        found["measures"] = own
    return found


def code_digest(tables: dict[str, Json], files: dict[str, bytes]) -> str:
    settings = canonical_json([tables["model"], tables.get("evaluator"), *filter(None, [_other_code_in(tables)])])
    data_files = {"study.toml", STORED_SITE, *(f"inputs/{role}.tif" for role in STANDARD_LAYERS)}
    code = {name: data for name, data in files.items() if name not in data_files and "__pycache__" not in name}
    return trust.digest_of(settings, code)
