"""Another commit's package, unpacked from git's history so that it can be run beside this one."""

import io
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "0f38d87"
"""The release that the headline speeds are compared with."""


@contextmanager
def environment_of(revision):
    """Yields the variables under which Python imports that commit's townsmith."""
    archive = subprocess.run(["git", "archive", revision], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        sys.exit(f"Commit {revision} cannot be read: {archive.stderr.decode().strip()}. Use a clone with its history.")
    with TemporaryDirectory() as scratch:
        source, package = Path(scratch, "source"), Path(scratch, "townsmith")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
        (source / "app").rename(package)
        for name in ("cluster", "core", "evaluators", "models", "optimisers"):
            (source / name).rename(package / name)
        environment = with_bytecode() | {"PYTHONPATH": scratch}
        found = subprocess.check_output(
            [sys.executable, "-c", "import townsmith as t; print(t.__file__)"], env=environment
        )
        assert found.decode().startswith(scratch)
        yield environment


def with_bytecode():
    """This process's variables, less the one that would make every start a cold one."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
