"""From a TOML file and the command line's overrides to a checked `Study`."""

import copy
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from townsmith.core.errors import InputError, about, suggest
from townsmith.files.text import parse_toml, read_text
from townsmith.models import MODELS
from townsmith.models.model import Model
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.own_search import GIVEN_BY_US, OwnSearchSettings
from townsmith.optimisers.settings import ENDLESS, OptimiserSettings
from townsmith.study.own_model import own_model
from townsmith.study.own_settings import settings_of
from townsmith.study.plugins import EVALUATOR_GROUP, MODEL_GROUP, Plugins, installed
from townsmith.study.provisions import provide_for
from townsmith.study.schema import SITE_LAYERS, Outline, SiteSettings, Study
from townsmith.study.validation import validated


def load_study(path: Path, overrides: Mapping[str, Any], name: str | None = None) -> Study:
    name = name or str(path)
    text = read_text(path)
    with about(name):
        values = study_values(text, overrides)
        outline, plugins = validated(Outline, values), Plugins(path.parent)
        provisions = provide_for(outline.resources, path.parent)
        model = _model(outline.model.get("kind"), plugins)
        _require_site(model, outline.site)
        optimiser, assumptions = _optimiser_table(model, outline, path.parent)
        seeded = {"seed": outline.seed} if model.takes_seed else {}
        evaluator = outline.evaluator
        return Study(
            name=name,
            folder=path.parent,
            seed=outline.seed,
            timeout=outline.timeout,
            site=outline.site,
            model=model,
            model_settings=validated(model.settings, seeded | outline.model, "model"),
            optimiser=optimiser_settings(optimiser, plugins),
            optimiser_keys=frozenset(outline.optimiser),
            objectives=outline.objectives,
            constraints=outline.constraints,
            evaluator=None if evaluator is None else (evaluator, plugins.load("evaluator", evaluator, EVALUATOR_GROUP)),
            plugins=plugins,
            provisions=provisions,
            assumptions=assumptions,
        )


def study_values(text: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    values = parse_toml(text)
    _override(values, copy.deepcopy(dict(overrides)))
    return values


def _optimiser_table(model: Model, outline: Outline, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """With the defaults that suit the model and the objectives."""
    suited = {"kind": model.default_optimiser, **model.optimiser_defaults}
    suited |= model.optimiser_for(outline.site.model_fields_set if outline.site else (), outline.model)
    if len(outline.objectives) > 1 and suited["kind"] != "random":
        with_bumps = suited["kind"] == "bumps" and not {"kind", "network"} & outline.optimiser.keys()
        suited = {"kind": "nsga2"} | ({"network_mutation": "bumps"} if with_bumps else {})
    elif suited["kind"] == "bumps" and outline.optimiser.keys() & _keys_of("neat") - _keys_of("bumps"):
        # A study that sets NEAT's own keys means NEAT, though it names no kind.
        suited = {"kind": "neat"}
    table, assumptions = _with_neat_config({"kind": suited["kind"]} | outline.optimiser, folder)
    if {"evaluations", "seconds", "stagnation"} & table.keys():
        table.setdefault("generations", ENDLESS)
    return suited | table if table["kind"] in (suited["kind"], "random") else table, assumptions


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
    settings._factory, settings._wants = factory, wanted
    return settings


def _require_site(model: Model, site: SiteSettings | None) -> None:
    key, file = ("land_use", "map.tif") if "land_use" in model.site_layers else ("boundary", "site.gpkg")
    if site is None and model.needs_site:
        raise InputError(f'site is missing. Add a [site] table with a {key}, such as {key} = "{file}".')
    if site is not None and site.boundary is None and getattr(site, key) is None:
        raise InputError(f'site.{key} is missing. Add it under [site], such as {key} = "{file}".')


def _model(kind: Any, plugins: Plugins) -> Model:
    if isinstance(kind, str) and kind not in MODELS and (":" in kind or kind in installed(MODEL_GROUP)):
        return own_model(kind, plugins.load("model.kind", kind, MODEL_GROUP))
    return _kind(installed(MODEL_GROUP) | MODELS, kind, "model")


def _with_neat_config(optimiser: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The table with a config file's sections in place of its path, and what in the file is not used."""
    given = optimiser.get("config")
    if optimiser["kind"] != "neat" or not isinstance(given, str):
        return optimiser, []
    from townsmith.optimisers.neat_config import completed, read_config

    with about("optimiser.config"):
        text = read_text(folder / given.replace("\\", "/"))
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
            if tables[:depth] == ["site"] and isinstance(table.get(name), str):
                table[name] = {"path": table[name]}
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
        *(f"site.{layer}" for layer in SITE_LAYERS),
    ]


def _from_working_folder(value: Any) -> Any:
    """A path typed on the command line means what it does to the shell, if that file exists."""
    if isinstance(value, dict) and "path" in value:
        return value | {"path": _from_working_folder(value["path"])}
    if isinstance(value, dict) and "image" in value:
        return value | {"image": _from_working_folder(value["image"])}
    if isinstance(value, str | Path):
        return str(Path(value).absolute() if Path(value).exists() else value)
    return value
