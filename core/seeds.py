"""Seeds that depend on nothing but the study's seed and a name."""

from hashlib import blake2b


def derive_seed(study_seed: int, name: int | str) -> int:
    """A 63-bit seed for one candidate (by id) or one named stream. It is the same on every platform."""
    digest = blake2b(f"{study_seed}/{name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1
