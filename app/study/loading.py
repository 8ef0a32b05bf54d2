"""From a TOML file and the command line's overrides to a checked `Study`."""

import copy
import inspect
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import create_model

from townsmith.core.errors import InputError, about, suggest
from townsmith.core.evaluator import Evaluator
from townsmith.core.inputs import InputLayer
from townsmith.core.settings import Settings
from townsmith.core.temporary import temporary_folder
from townsmith.examples import EXAMPLES, write_example
from townsmith.files.confinement import is_confined, readable
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.site_reading import site_schema
from townsmith.files.sources import SiteOptions
from townsmith.files.text import parse_toml, read_text
from townsmith.models import MODELS
from townsmith.models.model import Model
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.own_search import GIVEN_BY_US, OwnSearchSettings
from townsmith.optimisers.settings import ENDLESS, OptimiserSettings
from townsmith.study.measures import RATES_FILE, load_measures
from townsmith.study.own_settings import settings_of
from townsmith.study.plain_code import PlainModel, plain_model
from townsmith.study.plugins import MODEL_GROUP, Plugins, installed
from townsmith.study.provisions import provide_for
from townsmith.study.schema import Outline, Study, wanted_metrics
from townsmith.study.validation import validated


@contextmanager
def study_file(study: str | Path) -> Iterator[tuple[Path, str]]:
    """`study` is a TOML file, a folder with a `study.toml`, or a bundled name. Yields the file, and what to call it."""
    path = Path(study).expanduser()
    if not path.is_file() and study in EXAMPLES:
        with temporary_folder("example") as folder:
            yield write_example(str(study), folder), str(study)
        return
    if (path / "study.toml").is_file():
        path /= "study.toml"
    if not path.is_file():
        beside = [str(other) for other in path.parent.glob("*.toml")]
        raise InputError(
            f"{study}: there is no such study file or bundled study. {suggest(str(study), [*EXAMPLES, *beside])}"
        )
    yield path, str(path)


def load_study(
    path: Path,
    overrides: Mapping[str, Any],
    name: str | None = None,
    before_loading: Callable[[str], None] | None = None,
) -> Study:
    """Read and check a study file, and import the code that it names.

    Args:
        path: The TOML file.
        overrides: Values by their dotted keys.
        name: What messages call it, if not its path.
        before_loading: Is given each `module:object` before it is imported, and raises if that may not run.
    """
    name = name or str(path)
    text = read_text(path)
    with about(name):
        values = study_values(text, overrides)
        outline, plugins = validated(Outline, values), Plugins(path.parent, before_loading=before_loading)
        provisions = provide_for(outline.resources, path.parent)
        model = _model(outline.model.get("kind"), plugins)
        if "objectives" not in values and (usual := model.objectives_for(outline.site or (), outline.model)):
            outline = validated(Outline, values | {"objectives": usual})
        table, assumptions = _optimiser_table(model, outline, path.parent)
        defaults = {**model.settings_for(table), **({"seed": outline.seed} if takes_seed(model) else {})}
        model_settings = validated(_schema_of(model, outline.model["kind"]), defaults | outline.model, "model")
        optimiser, last = optimiser_settings(table, plugins), outline.evaluator or []
        wanted = wanted_metrics(outline.objectives, outline.constraints, optimiser)
        measures = load_measures(outline.measures, [last] if isinstance(last, str) else last, wanted, plugins)
        declared = _declared_inputs([model, *measures.classes])
        return Study(
            name=name,
            folder=path.parent,
            seed=outline.seed,
            timeout=outline.timeout,
            site=_site(_with_own_paths(outline.site, overrides, declared), model, declared),
            declared_inputs=declared,
            model=model,
            model_settings=model_settings,
            model_keys=frozenset(model_settings.model_fields_set),
            optimiser=optimiser,
            optimiser_keys=frozenset(outline.optimiser),
            objectives=outline.objectives,
            constraints=outline.constraints,
            evaluator=outline.evaluator,
            measures=measures,
            plugins=plugins,
            provisions=provisions,
            assumptions=assumptions,
        )


def site_settings(path: Path) -> tuple[type[Model], SiteOptions | None, list[InputLayer]]:
    """A study's model, its `[site]` table and the layers that the model declares. The rest need not be right yet."""
    values = study_values(read_text(path), {})
    outline = validated(Outline, {key: values[key] for key in ("model", "site") if key in values})
    model = _model(outline.model.get("kind"), Plugins(path.parent))
    declared = _declared_inputs([model])
    return model, None if outline.site is None else validated(site_schema(*declared), outline.site, "site"), declared


def takes_seed(model: type[Model]) -> bool:
    """Whether fitting it to a site depends on the study's seed."""
    return "seed" in model.schema.model_fields and not issubclass(model, PlainModel)


def _schema_of(model: type[Model], kind: str) -> type[Settings]:
    if not (inspect.isclass(model.schema) and issubclass(model.schema, Settings)):
        raise InputError(f'model.kind "{kind}" has a schema that is not a subclass of townsmith.Settings. Make it one.')
    if kind in MODELS or issubclass(model, PlainModel):
        return model.schema
    return create_model(model.schema.__name__, __base__=model.schema, kind=(str, kind))


def _declared_inputs(readers: Sequence[type[Model] | type[Evaluator]]) -> list[InputLayer]:
    declared: dict[str, InputLayer] = {}
    for reader in readers:
        if not isinstance(reader.inputs, list | tuple):
            raise InputError(f'{reader.__name__} must list its inputs in brackets, as in inputs = [TREES, "parks"].')
        for layer in reader.inputs:
            if not isinstance(layer, InputLayer):
                if not isinstance(layer, str) or layer not in STANDARD_LAYERS:
                    raise InputError(
                        f"{reader.__name__} has {layer!r:.80} among its inputs. List InputLayer objects, and the names "
                        f"of standard layers. {suggest(str(layer), STANDARD_LAYERS)}"
                    )
            elif layer.name in site_schema().model_fields or declared.setdefault(layer.name, layer) is not layer:
                raise InputError(
                    f'{reader.__name__} declares an input layer "{layer.name}", and [site] has that key already. '
                    "Rename it, or list the other among its inputs."
                )
    return list(declared.values())


def _with_own_paths(
    table: dict[str, Any] | None, overrides: Mapping[str, Any], declared: Sequence[InputLayer]
) -> dict[str, Any] | None:
    """The layers that code declares were not known when the command line's paths were made absolute."""
    typed = {layer.name for layer in declared if {f"site.{layer.name}", f"site.{layer.name}.path"} & overrides.keys()}
    return table and {key: _from_working_folder(value) if key in typed else value for key, value in table.items()}


def _site(table: dict[str, Any] | None, model: type[Model], declared: Sequence[InputLayer]) -> SiteOptions | None:
    key, file = ("land_use", "map.tif") if "land_use" in model.inputs else ("boundary", "site.gpkg")
    if table is None:
        if model.inputs or declared:
            raise InputError(f'site is missing. Add a [site] table with a {key}, such as {key} = "{file}".')
        return None
    schema = site_schema(*declared)
    for name in table.keys() - schema.model_fields.keys() if not model.__module__.startswith("townsmith.") else ():
        raise InputError(
            f"site.{name} is not a known key. {suggest(name, schema.model_fields)} A layer of your own must be among "
            "the inputs of the model, or of an evaluator that the study names."
        )
    site = validated(schema, table, "site")
    if not {"boundary", key} & site.sources().keys():
        raise InputError(f'site.{key} is missing. Add it under [site], such as {key} = "{file}".')
    return site


def study_values(text: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a study's text, with the overrides in place. They are not yet checked."""
    values = parse_toml(text)
    _override(values, copy.deepcopy(dict(overrides)))
    return values


def _optimiser_table(model: type[Model], outline: Outline, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """With the defaults that suit the model and the objectives."""
    suited = {"kind": "ga"} | model.default_search(outline.site or (), outline.model)
    if len(outline.objectives) > 1 and suited["kind"] not in ("random", "nsga2"):
        with_bumps = suited["kind"] == "bumps" and not {"kind", "network"} & outline.optimiser.keys()
        suited = {"kind": "nsga2"} | ({"network_mutation": "bumps"} if with_bumps else {})
    elif suited["kind"] == "bumps" and outline.optimiser.keys() & _keys_of("neat") - _keys_of("bumps"):
        # A study that sets NEAT's own keys means NEAT, though it names no kind.
        suited = {"kind": "neat"}
    table, assumptions = _with_neat_config({"kind": suited["kind"]} | outline.optimiser, folder)
    if {"evaluations", "seconds", "stagnation"} & table.keys():
        table.setdefault("generations", ENDLESS)
    if table["kind"] == "random":
        return {key: value for key, value in suited.items() if key in _keys_of("random")} | table, assumptions
    return suited | table if table["kind"] == suited["kind"] else table, assumptions


def _keys_of(kind: str) -> set[str]:
    return set(resolve_name(OPTIMISERS[kind]).model_fields)


def optimiser_settings(table: Mapping[str, Any], plugins: Plugins | None = None) -> OptimiserSettings:
    """An `[optimiser]` table that has its `kind`, checked, and with its defaults filled in."""
    if plugins is not None and _is_own(table["kind"]):
        settings = _own_search(table, plugins.load("optimiser.kind", table["kind"], "townsmith.optimisers"))
    else:
        settings = validated(_kind(OPTIMISERS, table["kind"], "optimiser"), table, "optimiser")
    is_steady = settings.schedule == "steady"
    return settings.model_copy(update={"in_flight": settings.designs_in_flight}) if is_steady else settings


def _is_own(kind: Any) -> bool:
    return isinstance(kind, str) and ":" in kind


def _own_search(table: Mapping[str, Any], factory: Callable[..., Any]) -> OptimiserSettings:
    schema, wanted = settings_of("optimiser.kind", table["kind"], factory, GIVEN_BY_US)
    common = {key: value for key, value in table.items() if key in OptimiserSettings.model_fields}
    for key in table.keys() - common.keys() - schema.model_fields.keys():
        known = [*OptimiserSettings.model_fields, *schema.model_fields]
        raise InputError(f"optimiser.{key} is not a known key. {suggest(key, known)}")
    own = validated(schema, {key: table[key] for key in table.keys() - common.keys()}, "optimiser")
    settings = validated(OwnSearchSettings, dict(own) | common, "optimiser")
    settings.set_factory(factory, wanted)
    return settings


def _model(kind: object, plugins: Plugins) -> type[Model]:
    if isinstance(kind, str) and kind not in MODELS and (":" in kind or kind in installed(MODEL_GROUP)):
        own = plugins.load("model.kind", kind, MODEL_GROUP)
        return own if inspect.isclass(own) and issubclass(own, Model) else plain_model(kind, own)
    return _kind(installed(MODEL_GROUP) | MODELS, kind, "model")


def _with_neat_config(optimiser: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The table with a config file's sections in place of its path, and what in the file is not used."""
    given = optimiser.get("config")
    if optimiser["kind"] != "neat" or not isinstance(given, str):
        return optimiser, []
    from townsmith.optimisers.neat_config import completed, read_config

    with about("optimiser.config"):
        text = read_text(readable(given, folder / given.replace("\\", "/"), folder))
        with about(given):
            sections, population, notes = read_config(text)
            sections = completed(sections)
    return ({} if population is None else {"population": population}) | optimiser | {"config": sections}, notes


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. The value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set "{text}" is not KEY=VALUE. Write it like --set optimiser.generations=5.')
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _kind(registry: Mapping[str, str], kind: Any, table: str) -> Any:
    if kind is None:
        raise InputError(f"{table}.kind is missing. Choose from: {', '.join(registry)}.")
    if not isinstance(kind, str) or kind not in registry:
        raise InputError(f'{table}.kind is "{kind}", which is not known. {suggest(str(kind), registry)}')
    return resolve_name(registry[kind])


def _override(values: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    if "optimiser.kind" in overrides:
        _drop_former_settings(values, overrides["optimiser.kind"])
    if overrides.get("optimiser.schedule") == "generations" and isinstance(values.get("optimiser"), dict):
        values["optimiser"].pop("in_flight", None)
    for key, value in overrides.items():
        *tables, last = key.split(".")
        table = values
        for depth, name in enumerate(tables):
            if tables[:depth] == ["site"] and isinstance(table.get(name), str | list):
                table[name] = {"path": table[name]}
            if tables[:1] == ["measures"] and name == "rates" and isinstance(table.get(name), str):
                table[name] = {RATES_FILE: table[name]}
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{key} cannot be set, because {name} is a single value. Check the key.")
        table[last] = _from_working_folder(value) if _is_path(key) else value


def _drop_former_settings(values: dict[str, Any], kind: Any) -> None:
    """Leave out the keys that only other kinds of optimiser have. Misspelt keys stay, to be reported."""
    table = values.get("optimiser")
    keeps = (OptimiserSettings if _is_own(kind) else _kind(OPTIMISERS, kind, "optimiser")).model_fields
    if isinstance(table, dict) and _is_own(table.get("kind")):
        for key in table.keys() - keeps.keys() if table["kind"] != kind else ():
            del table[key]
    elif isinstance(table, dict):
        for other in OPTIMISERS.values():
            for key in resolve_name(other).model_fields.keys() - keeps.keys():
                table.pop(key, None)


def _is_path(key: str) -> bool:
    return key.removesuffix(".path").removesuffix(".image") in [
        "optimiser.config",
        "optimiser.start_from",
        "model.typology",
        "site.deprivation.ranks",
        "site.osm",
        "measures.cost.rates",
        "measures.carbon.rates",
        *(f"site.{layer}" for layer in STANDARD_LAYERS),
    ]


def _from_working_folder(value: Any) -> Any:
    """A path typed on the command line means what it does to the shell, if that file exists."""
    if isinstance(value, dict) and "path" in value:
        return value | {"path": _from_working_folder(value["path"])}
    if isinstance(value, dict) and "image" in value:
        return value | {"image": _from_working_folder(value["image"])}
    if isinstance(value, list):
        return [_from_working_folder(each) for each in value]
    if isinstance(value, str | Path) and not is_confined():
        return str(Path(value).absolute() if os.path.exists(value) else value)
    return value
