"""Finds the user's own Python files, so that they can travel to machines that share no disk with the driver."""

import ast
import atexit
import importlib.util
import shutil
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path

Code = dict[str, dict[str, bytes]]
"""For each folder on the import path, its files by relative name."""


def sources_of(modules: Iterable[str]) -> Code:
    """The files of these loaded modules, and of what they import, except what is installed.

    A package goes whole. Imports are read from the source, so those inside functions count too.
    """
    code: Code = {}
    waiting, seen = [name.partition(".")[0] for name in modules], {"townsmith", *sys.stdlib_module_names}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        for root, path in _files_of(name):
            source = path.read_bytes()
            waiting += _imports_in(source)
            # A script's own functions travel by value. Only what it imports must go as files.
            if name != "__main__":
                code.setdefault(str(root), {})[path.relative_to(root).as_posix()] = source
    return code


def install(code: Code) -> None:
    """Make code importable: from its own folder if this machine has that, so that data beside it is found too."""
    for root, files in code.items():
        folder = Path(root)
        if not all(_holds(folder / name, source) for name, source in files.items()):
            folder = Path(tempfile.mkdtemp(prefix="townsmith-code-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for name, source in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
        names = {Path(name).parts[0].removesuffix(".py") for name in files}
        _forget(names)
        import_from(folder, names)


def import_from(folder: Path, names: Iterable[str]) -> None:
    """Put a folder first on the import path, and forget modules of these names that came from elsewhere."""
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    for name in names:
        origin = getattr(sys.modules.get(name), "__file__", None)
        if origin and name != "townsmith" and not _is_installed(Path(origin)) and _root_of(Path(origin)) != folder:
            _forget({name})
    importlib.invalidate_caches()


def _forget(packages: set[str]) -> None:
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
        if script.suffix == ".py" and script.is_file() and not _is_installed(script):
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
        if not _is_installed(place) and place.stem == name:
            files = sorted(place.rglob("*.py")) if place.is_dir() else [place] if place.suffix == ".py" else []
            yield from ((place.parent, path) for path in files)


@lru_cache(maxsize=4096)
def _imports_in(source: bytes) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return [name.partition(".")[0] for name in names]


def _is_installed(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _installation_folders())


@cache
def _installation_folders() -> list[str]:
    paths = sysconfig.get_paths()
    return [paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages()]
