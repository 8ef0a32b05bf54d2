"""Tells one build of townsmith from another, even when their version numbers agree."""

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("townsmith.core", "townsmith.evaluators", "townsmith.models")


@cache
def source_fingerprint() -> str:
    """A hash of all the code that develops and measures a design."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = find_spec(package)
        if spec and spec.origin:
            for source in sorted(Path(spec.origin).parent.rglob("*.py"), key=Path.as_posix):
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
