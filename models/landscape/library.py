"""Finds the typologies that a study names: bundled, written out in it, in a file, or derived from an image."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files as package_files
from pathlib import PurePath, PurePosixPath
from typing import Any

from townsmith.core.errors import InputError, about, suggest
from townsmith.core.site import Site
from townsmith.models.landscape.example_maps import as_letters
from townsmith.models.landscape.examples import component_map, derive
from townsmith.models.landscape.settings import Example, LandscapeSettings
from townsmith.models.landscape.typology import LandscapeTypology, plain_name
from townsmith.models.model import StudyContext

BUNDLED = ("farmland", "estate", "polder", "villas")
_IMAGES = (".tif", ".tiff", ".png")


def bundled_text(name: str) -> str:
    """The TOML of one of the `BUNDLED` typologies."""
    return (package_files(__package__) / "typologies" / f"{name}.toml").read_text(encoding="utf-8")


def typologies_named(site: Site) -> list[str]:
    """By parcel, with "" for one that names none. It is empty if none does."""
    return list(site["parcels"].columns.get("typology", ())) if "parcels" in site else []


def read_typologies(site: Site, settings: LandscapeSettings, files: StudyContext) -> LandscapeSettings:
    """The settings with every typology in use written out by name."""
    sources, default = dict(settings.typologies), settings.typology
    if default is not None and not isinstance(default, str):
        sources, default = sources | {"typology": default}, "typology"
    used = [name for name in typologies_named(site) if name]
    if len(used) < max(len(site.shapes("parcels")), 1):
        default = default or (next(iter(sources)) if len(sources) == 1 else None)
        used.append(default or BUNDLED[0])
    found = {}
    for name in dict.fromkeys(used):
        key = next((key for key in sources if plain_name(key) == plain_name(name)), None)
        with about(f'typology "{name}"'):
            found[name] = typology_from(name if key is None else sources[key], settings.cell_size, files, sources)
    unused = dict.fromkeys(key for key, on in (("access", settings.access), ("example", settings.likeness)) if not on)
    found = {name: typology.model_copy(update=unused) for name, typology in found.items()}
    return settings.model_copy(update={"typology": default, "typologies": found})


def typology_from(
    source: object, cell_size: float, files: StudyContext, others: Iterable[str] = ()
) -> LandscapeTypology:
    """The typology that a study gives as a bundled name, a path, an image table or a table of its own.

    An image is read in cells of `cell_size` metres. `others` are further names to suggest in the `InputError` for one
    that is not known.
    """
    folder = PurePosixPath()
    if isinstance(source, str):
        suffix = PurePosixPath(source).suffix.lower()
        if plain_name(source) in BUNDLED:
            source = tomllib.loads(bundled_text(plain_name(source)))
        elif suffix in (".toml", *_IMAGES):
            folder = PurePosixPath(source.replace("\\", "/")).parent
            source = files.table(source) if suffix == ".toml" else {"image": source}
        else:
            raise InputError(
                f"it is not bundled, not in model.typologies, and not a .toml, .tif or .png file. "
                f"{suggest(source, [*BUNDLED, *others])}"
            )
    if not isinstance(source, dict):
        raise InputError(f"it is {source!r:.80}, but it should be a name, a file or a table.")
    if "image" not in source:
        return _with_its_example(source, folder, files)
    example = files.validated(Example, source)
    cells, names, size = component_map(files.image(example.image), example, cell_size)
    return derive(cells, names, size, f"Derived from {PurePosixPath(example.image.replace(chr(92), '/')).name}")


def _with_its_example(table: dict[str, Any], folder: PurePosixPath, files: StudyContext) -> LandscapeTypology:
    """An image that a typology names is found beside its file, and is carried from then on."""
    named = {"image": table["example"]} if isinstance(table.get("example"), str) else table.get("example")
    if not (isinstance(named, dict) and "image" in named):
        return files.validated(LandscapeTypology, table)
    typology = files.validated(LandscapeTypology, table | {"example": None})
    with about("example"):
        example = files.validated(Example, named)
        is_beside = ":" not in example.image and not example.image.startswith("~")
        image = files.image(str(folder / example.image) if is_beside else example.image)
        return typology.model_copy(update={"example": as_letters(*component_map(image, example, typology.cell_size))})


def typology_text(
    source: str, legend: Mapping[object, str], pixel_size: float | None, cell_size: float, files: StudyContext
) -> str:
    """The TOML of a bundled typology, or of one derived from an example image."""
    if source in BUNDLED:
        return bundled_text(source)
    example = {"image": source, "legend": {str(key): name for key, name in legend.items()}, "pixel_size": pixel_size}
    with about(source):
        files.validated(LandscapeSettings, {"cell_size": cell_size})
        derived = typology_from(example if PurePath(source).suffix else source, cell_size, files)
    return _as_toml(derived.model_dump(exclude_none=True))


def _as_toml(table: dict[str, Any]) -> str:
    """With an instance on each line, which a general TOML writer would spread over many."""

    def key(name: str) -> str:
        return name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)

    def value(item: object) -> str:
        if isinstance(item, dict):
            return "{ " + ", ".join(pairs(item)) + " }"
        if isinstance(item, list):
            return "[\n" + "".join(f"    {value(each)},\n" for each in item) + "]"
        return json.dumps(item, ensure_ascii=False) if isinstance(item, str | bool) else f"{item:.10g}"

    def pairs(items: dict[str, Any]) -> list[str]:
        return [f"{key(name)} = {value(item)}" for name, item in items.items()]

    components, example = table.pop("components"), table.pop("example", None)
    lines = ["# Areas are in cells, perimeters in cell sides, and shares in per cent.", *pairs(table)]
    for name, component in components.items():
        lines += ["", f"[components.{key(name)}]", *pairs(component)]
    if example:
        lines += ["", "[example]", *pairs(example)]
    return "\n".join(lines) + "\n"
