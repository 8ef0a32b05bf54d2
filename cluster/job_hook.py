"""Runs on the cluster as a job starts."""

import os
import sys


def name_python() -> None:
    """Tell the job's shell which Python runs Ray. Unless its venv was activated, `python` is another one."""
    os.environ["TOWNSMITH_PYTHON"] = sys.executable
