"""Says how to install a library that only some formats need."""

from importlib.util import find_spec

from townsmith.core.errors import InputError

_LIBRARIES = {".ifc": "ifcopenshell", ".3dm": "rhino3dm"}


def require_library(label: str, suffix: str) -> None:
    """Raise `InputError` if the library that reads and writes files with this suffix is not installed."""
    if suffix in _LIBRARIES and find_spec(_LIBRARIES[suffix]) is None:
        raise InputError(
            f"{label}: {suffix} files need {_LIBRARIES[suffix]}, which is in townsmith's cad extra. In the folder "
            "that you installed townsmith from, run: pip install --prefer-binary '.[cad]'\n"
            f"If you installed it from a wheel or a URL, run: pip install --prefer-binary {_LIBRARIES[suffix]}"
        )
