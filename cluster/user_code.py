"""Finds the user's own Python files, so that they can travel to machines that share no disk with the driver."""

import ast
import importlib.util
import logging
import os
import re
import site
import sys
import sysconfig
from collections.abc import Callable, Container, Iterable, Iterator
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from townsmith.core.temporary import lasting_folder

_log = logging.getLogger(__name__)
_MOST_COMPILED_BYTES = 100 * 2**20

Code = dict[str, dict[str, bytes]]
"""For each folder on the import path, its files by relative name."""


def sources_of(modules: Iterable[str], read: Callable[[Path, Path], bytes] | None = None) -> Code:
    """The files of these modules, and of what they import, except what is installed.

    A package goes whole, with any compiled modules. Imports are read from the source, so those inside functions count.
    `read` takes a folder on the import path, and a file in it.
    """
    code: Code = {}
    waiting, seen = [name.partition(".")[0] for name in modules], {"townsmith", *sys.stdlib_module_names}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        for root, path in _files_of(name):
            source = path.read_bytes() if read is None else read(root, path)
            waiting += imports_in(source) if path.suffix == ".py" else []
            # A script's own functions travel by value. Only what it imports must go as files.
            if name != "__main__":
                code.setdefault(str(root), {})[path.relative_to(root).as_posix()] = source
    return code


def package_of(file: str) -> str:
    """The top-level package or module that holds a file, given its name on the import path."""
    return Path(file).parts[0].partition(".")[0]


def install(code: Code, packages: Container[str]) -> None:
    """Make these packages importable: from their own folder if this machine has it, so that data there is found too."""
    for root, files in code.items():
        folder = Path(root)
        names = {name for path in files if (name := package_of(path)) in packages}
        # Compiled code cannot be imported a second time.
        names -= {package_of(path) for path in files if path.endswith(tuple(EXTENSION_SUFFIXES))} & sys.modules.keys()
        if not names:
            continue
        if not all(_holds(folder / name, source) for name, source in files.items()):
            folder = lasting_folder("code")
            for name, source in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
        forget(names)
        # The others there are unchanged, and keep what an initialiser has set in them.
        import_from(folder, names)


def import_from(folder: Path, names: Iterable[str]) -> None:
    """Put a folder first on the import path, and forget modules of these names that came from elsewhere."""
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    for name in names:
        origin = getattr(sys.modules.get(name), "__file__", None)
        if origin and name != "townsmith" and not is_installed(Path(origin)) and _root_of(Path(origin)) != folder:
            forget({name})
    importlib.invalidate_caches()


def forget(packages: set[str]) -> None:
    """Drop these packages' modules, so that they are read afresh when they are next imported."""
    for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] in packages]:
        del sys.modules[loaded]


def _root_of(origin: Path) -> Path:
    return origin.parent.parent if origin.name == "__init__.py" else origin.parent


def _holds(path: Path, source: bytes) -> bool:
    try:
        return path.read_bytes() == source
    except OSError:
        return False


def _files_of(name: str) -> Iterator[tuple[Path, Path]]:
    if name == "__main__":
        script = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
        if script.suffix == ".py" and script.is_file() and not is_installed(script):
            yield script.parent, script
        return
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    for place in map(Path, spec.submodule_search_locations or [spec.origin or ""]):
        place = place.absolute()
        if not is_installed(place) and place.name.partition(".")[0] == name:
            yield from ((place.parent, path) for path in _parts_of(place))


def _parts_of(place: Path) -> list[Path]:
    """Python files alone, unless some of it is compiled: that may load any file in it, and libraries beside it."""
    if not place.is_dir():
        return [place] if place.name.endswith((".py", *EXTENSION_SUFFIXES)) else []
    files = sorted(Path(parent, name) for parent, _, names in os.walk(place) for name in names)
    files = [path for path in files if "__pycache__" not in path.parts]
    if not any(path.name.endswith((*EXTENSION_SUFFIXES, ".dylib", ".dll")) for path in files):
        return [path for path in files if path.suffix == ".py" and path.is_file()]
    if place.name in _requirements():
        return []
    libraries = sorted(place.parent.glob(f"{place.name}.libs/*"))
    files = [path for path in (*files, *libraries) if path.is_file()]
    if (size := sum(path.stat().st_size for path in files)) > _MOST_COMPILED_BYTES:
        # Every node must have one so large, as it must have installed packages.
        _log.info("%s is %.0f MB, and is not sent to the workers.", place, size / 1e6)
        return []
    return files


@lru_cache(maxsize=4096)
def imports_in(source: bytes) -> list[str]:
    """The top-level packages that some source imports, anywhere in it."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return [name.partition(".")[0] for name in names]


def is_library(module: str | None) -> bool:
    """Whether a module that has been imported is none of the user's own."""
    package = (module or "builtins").partition(".")[0]
    if package == "townsmith" or package in sys.stdlib_module_names:
        return True
    loaded = sys.modules.get(module or "") or sys.modules.get(package)
    origin = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    return package != "__main__" and origin is not None and is_installed(origin)


def is_installed(path: Path | str) -> bool:
    """Whether it is part of this Python, or among the pip packages that townsmith installed for evaluations."""
    text = os.path.normcase(path)
    return text.startswith(_installation_folders()) or f"{os.sep}pip-packages{os.sep}" in text


@cache
def _requirements() -> set[str]:
    """Every node has these, even where they are found through `PYTHONPATH`."""
    named = {re.split(r"[^\w-]", each)[0] for each in metadata.requires("townsmith") or () if "extra ==" not in each}
    return named | {"llvmlite", "pydantic_core"}


@cache
def _installation_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages()]
    # Windows lists the whole venv among its site packages, and that may be the user's own folder.
    return tuple(os.path.normcase(os.path.join(folder, "")) for folder in folders if folder != sys.prefix)
