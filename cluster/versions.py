"""What must be the same on the driver and on every node for their results to agree."""

from importlib.metadata import version

from townsmith.core.errors import InputError
from townsmith.core.fingerprint import source_fingerprint


def versions() -> dict[str, str]:
    """Those of townsmith, numpy and numba in this process, as far as they can change a result."""
    numerical = {name: ".".join(version(name).split(".")[:2]) for name in ("numpy", "numba")}
    return {"townsmith": f"{version('townsmith')} (source {source_fingerprint()})", **numerical}


def require_same(node: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """Raises `InputError` if a node's `versions` are not the driver's."""
    for name, wanted in ours.items():
        if theirs.get(name) != wanted:
            raise InputError(
                f"Version mismatch: node {node} has {name} {theirs.get(name)}, and this machine has {wanted}. "
                "Install the same on every node."
            )
