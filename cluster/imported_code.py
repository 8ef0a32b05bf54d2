"""The user's files as this process imported them. An edit counts once its module is reloaded, as it does in Python.

A service asks for them with every `map`, so an answer is kept for as long as it holds.
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from townsmith.cluster.user_code import Code, sources_of

_MOST_CACHED = 256


class _CachedSources(NamedTuple):
    code: Code
    watched: list[tuple[str, str]]
    """Each file with its module's name, and each folder with none."""
    state: list[object]


_cached: dict[tuple[object, ...], _CachedSources] = {}
_first_read: dict[Path, tuple[object, bytes]] = {}
"""For a module's file, the module's spec, which a reload replaces, and what the file held."""


def imported_sources(modules: Iterable[str]) -> Code:
    """As `sources_of`. While nothing changes it gives the very same object, which must not be altered."""
    packages = sorted({name.partition(".")[0] for name in modules})
    key = (*((name, id(sys.modules.get(name))) for name in packages), *sys.path)
    if (cached := _cached.get(key)) is not None and _state_of(cached.watched) == cached.state:
        return cached.code
    code = sources_of(packages, _as_imported)
    files = {Path(root, name): _module_in(Path(name)) for root, own in code.items() for name in own}
    folders = {path.parent for path in files} | {Path(entry or ".") for entry in sys.path[:1]}
    watched = [(str(path), module) for path, module in (*files.items(), *((folder, "") for folder in folders))]
    if len(_cached) >= _MOST_CACHED:
        _cached.clear()
    _cached[key] = _CachedSources(code, watched, _state_of(watched))
    return code


def _state_of(watched: Iterable[tuple[str, str]]) -> list[object]:
    return [id(spec) if (spec := _spec_of(module)) else _stamp_of(path) for path, module in watched]


def _stamp_of(path: str) -> tuple[int, int] | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _as_imported(root: Path, path: Path) -> bytes:
    is_script = str(path) == getattr(sys.modules["__main__"], "__file__", None)
    if (spec := "script" if is_script else _spec_of(_module_in(path.relative_to(root)))) is None:
        return path.read_bytes()
    if path not in _first_read or _first_read[path][0] is not spec:
        _first_read[path] = spec, path.read_bytes()
    return _first_read[path][1]


def _module_in(file: Path) -> str:
    return ".".join(file.with_suffix("").parts).removesuffix(".__init__") if file.suffix == ".py" else ""


def _spec_of(module: str) -> object:
    return getattr(sys.modules.get(module), "__spec__", None)
