"""Installs pip packages that evaluations need, into a cache of this machine's and never into its Python."""

import hashlib
import importlib
import json
import os
import shutil
import site
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

from filelock import FileLock
from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from townsmith.core.cache_folder import cache_folder
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.stderr import last_lines


def provide(requirements: Sequence[str]) -> None:
    """Make these importable in this process. A machine installs each list once, and needs no index after that."""
    if all(map(_is_installed, requirements)):
        return
    # What pip leaves out depends on what this Python has already.
    ours = sorted(f"{each.name}=={each.version}" for each in metadata.distributions(path=site.getsitepackages()))
    name = hashlib.sha256(json.dumps([sys.version, sys.prefix, ours, sorted(requirements)]).encode()).hexdigest()
    folder = cache_folder("pip-packages") / name[:16]
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            _install(requirements, folder)
    if str(folder) in sys.path:
        return
    _refuse_replacing(folder)
    sys.path.insert(0, str(folder))
    site.addsitedir(str(folder))
    importlib.invalidate_caches()


def _is_installed(text: str) -> bool:
    try:
        wanted = Requirement(text)
        return not (wanted.extras or wanted.url) and wanted.specifier.contains(metadata.version(wanted.name), True)
    except (InvalidRequirement, metadata.PackageNotFoundError):
        return False


def _install(requirements: Sequence[str], folder: Path) -> None:
    """pip is first asked what is missing, because with `--target` alone it would install a second numpy."""
    missing = json.loads(_pip(requirements, "--dry-run", "--report", "-", "--", *requirements))["install"]
    draft = folder.with_suffix(".draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    if missing:
        _pip(requirements, "--no-deps", "--target", str(draft), "--", *map(_pinned, missing))
    draft.rename(folder)


def _pinned(found: Mapping[str, Json]) -> str:
    """A requirement for just the release that an entry of pip's report names."""
    source = found["download_info"]
    if not found["is_direct"]:
        return f"{found['metadata']['name']}=={found['metadata']['version']}"
    checkout = source.get("vcs_info")
    url = f"{checkout['vcs']}+{source['url']}@{checkout['commit_id']}" if checkout else source["url"]
    return f"{url}#subdirectory={source['subdirectory']}" if "subdirectory" in source else url


def _pip(requirements: Sequence[str], *arguments: str) -> bytes:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-input", "--disable-pip-version-check"]
    # Its report quotes each package's description, which Windows' code pages often cannot hold.
    variables = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        [*command, *arguments], stdin=subprocess.DEVNULL, capture_output=True, env=variables, check=False
    )
    if done.returncode:
        raise InputError(
            f"pip could not install {', '.join(requirements)}. Check the names, and that this machine reaches its "
            f"package index. pip said:\n{last_lines(done.stderr[-800:])}"
        )
    return done.stdout


def _refuse_replacing(folder: Path) -> None:
    """A process cannot swap a package that it has imported."""
    loaded = {
        canonicalize_name(name)
        for module, names in metadata.packages_distributions().items()
        if module in sys.modules
        for name in names
    }
    for new in metadata.distributions(path=[str(folder)]):
        if canonicalize_name(new.name) in loaded and (current := metadata.version(new.name)) != new.version:
            raise InputError(
                f"The pip packages need {new.name} {new.version}, and {current} is in use already. "
                "Allow that version, or install the other on every node."
            )
