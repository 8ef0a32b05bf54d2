"""Tells one build of townsmith from another, even when their version numbers agree."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("core", "evaluators", "models")
_IMPORT = re.compile(rb"^\s*from townsmith\.(core|evaluators|models)([\w.]*) import", re.MULTILINE)


@cache
def source_fingerprint() -> str:
    """A hash of all the code that develops and measures a design."""
    return _digest(source for package in _PACKAGES for source in _folder(package).rglob("*.py"))


@cache
def reach_fingerprint(source: Path) -> str:
    """A hash of one source file and of all in townsmith that it imports, directly or not."""
    found, waiting = {source}, [source]
    while waiting:
        waiting += (new := _imported_by(waiting.pop()) - found)
        found |= new
    return _digest(found)


@cache
def _imported_by(source: Path) -> set[Path]:
    found = set()
    for package, rest in _IMPORT.findall(_text(source)):
        module = _folder(package.decode()).joinpath(*rest.decode().split("."))
        found |= set(module.glob("*.py")) if module.is_dir() else {module.with_suffix(".py")}
    return found


@cache
def _folder(package: str) -> Path:
    spec = find_spec(f"townsmith.{package}")
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def _text(source: Path) -> bytes:
    return source.read_bytes().replace(b"\r\n", b"\n")


def _digest(sources: Iterable[Path]) -> str:
    """It does not depend on where the files are."""
    return hashlib.sha256(b"\0".join(sorted(map(_text, sources)))).hexdigest()[:12]
