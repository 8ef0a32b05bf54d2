"""Says how to install a library that only some formats need."""

from importlib.metadata import distributions
from importlib.util import find_spec

from packaging.requirements import Requirement

from townsmith.core.errors import InputError

_LIBRARIES = {".ifc": "ifcopenshell>=0.9", ".3dm": "rhino3dm>=8.35,<9"}
"""The cad extra of pyproject.toml."""


def require_library(label: str, suffix: str) -> None:
    """Raise `InputError` if the library for files with this suffix is missing, or is a version that will not do."""
    if suffix not in _LIBRARIES:
        return
    library = Requirement(_LIBRARIES[suffix])
    # A library that was built by hand may have no record of its version, and is given the benefit of the doubt.
    installed = next(iter(distributions(name=library.name)), None)
    if find_spec(library.name) is None:
        need = f"{library.name}, which is in townsmith's cad extra"
    elif installed and not library.specifier.contains(installed.version, prereleases=True):
        need = f"{_LIBRARIES[suffix]}, but {installed.version} is installed"
    else:
        return
    raise InputError(
        f"{label}: {suffix} files need {need}. In the folder "
        "that you installed townsmith from, run: pip install --prefer-binary '.[cad]'\n"
        f'If you installed it from a wheel or a URL, run: pip install --prefer-binary "{_LIBRARIES[suffix]}"'
    )
