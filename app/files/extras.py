"""Says how to install a library that only some formats need."""

from importlib.util import find_spec

from townsmith.core.errors import InputError

_LIBRARIES = {".ifc": "ifcopenshell>=0.9", ".3dm": "rhino3dm>=8.35,<9"}
"""The cad extra of pyproject.toml."""


def require_library(label: str, suffix: str) -> None:
    """Raise `InputError` if the library for files with this suffix is missing, or is a version that will not do."""
    if suffix not in _LIBRARIES:
        return
    # Imported late, so that commands which meet no such file do not wait for them.
    from importlib.metadata import PackageNotFoundError, version

    from packaging.requirements import Requirement

    library = Requirement(_LIBRARIES[suffix])
    if find_spec(library.name) is None:
        need = f"{library.name}, which is in townsmith's cad extra"
    else:
        try:
            installed = version(library.name)
        except PackageNotFoundError:
            # One that was built by hand may have no record of its version.
            return
        if library.specifier.contains(installed, prereleases=True):
            return
        need = f"{_LIBRARIES[suffix]}, but {installed} is installed"
    raise InputError(
        f"{label}: {suffix} files need {need}. In the folder "
        "that you installed townsmith from, run: pip install --prefer-binary '.[cad]'\n"
        f'If you installed it from a wheel or a URL, run: pip install --prefer-binary "{_LIBRARIES[suffix]}"'
    )
