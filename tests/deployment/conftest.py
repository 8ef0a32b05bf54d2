import os
import shutil
import tempfile
from pathlib import Path

import pytest

from tests.deployment.hosts import require
from tests.deployment.image import build


@pytest.fixture(scope="session")
def image():
    """The built image's folder. It is kept for the next run if TOWNSMITH_TEST_IMAGES names a folder for it."""
    require("debootstrap", "unshare", "chroot")
    if kept := os.environ.get("TOWNSMITH_TEST_IMAGES"):
        Path(kept).mkdir(parents=True, exist_ok=True)
        yield build(Path(kept).resolve())
        return
    folder = Path(tempfile.mkdtemp(prefix="townsmith-image-", dir="/var/tmp"))
    try:
        yield build(folder)
    finally:
        shutil.rmtree(folder)
