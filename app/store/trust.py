"""Decides whether code that a run folder carries may run. Opening a stranger's folder must never execute it."""

import hashlib
import hmac
import os
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from townsmith.core.errors import InputError


def remember(digest: str) -> None:
    """Note that the user has run this study and code on this machine."""
    with suppress(OSError, RuntimeError):
        _marker(digest).parent.mkdir(parents=True, exist_ok=True)
        _marker(digest).touch()


def require(digest: str, location: str, names: list[str], granted: bool) -> None:
    """Raise `InputError`, naming the code, unless its digest is remembered or the user has now `granted` trust."""
    if granted:
        remember(digest)
        return
    with suppress(OSError, RuntimeError):
        if _marker(digest).exists():
            return
    raise InputError(
        f"{location}: this needs to run the study's own code ({', '.join(names)}), which has not run on this machine "
        "before. If you trust its study.toml and inputs/code, add --trust-code. Its evaluations open without that."
    )


def digest_of(settings: str, code: Mapping[str, bytes]) -> str:
    """What trust is remembered by: a hash of the settings that name some code, and of its files."""
    digest = hashlib.sha256(settings.encode())
    for name in sorted(code):
        digest.update(f"\0{name}\0{len(code[name])}\0".encode() + code[name])
    return digest.hexdigest()


def signer() -> Callable[[bytes], str]:
    """Signs pickles that this account writes on this machine, which are too many for a marker each."""
    key = secrets.token_bytes(32)
    with suppress(OSError, RuntimeError):
        path = _state_folder() / "signing-key"
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.exists() or path.stat().st_size < len(key):
                path.touch(0o600)
                path.write_bytes(key)
            key = path.read_bytes()
    return lambda data: hmac.digest(key, data, "sha256").hex()


def _marker(digest: str) -> Path:
    return _state_folder() / "trusted" / digest


def _state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "townsmith")
