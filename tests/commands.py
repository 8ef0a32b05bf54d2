"""Runs the command line as a user does."""

import io
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout

import pyarrow.parquet as pq
import pytest

from townsmith.cli import console, main

COMMAND = [sys.executable, "-m", "townsmith"]


def cli(*arguments, prefix=(), **options):
    done = subprocess.run(
        [*prefix, *COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=400, check=False, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_in_process(*arguments):
    """As `cli`, without the seconds of imports. It is for commands to which a fresh process makes no difference."""
    command, output, messages = ["townsmith", *map(str, arguments)], io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(output), redirect_stderr(messages):
        patch.setattr(sys, "argv", command)
        patch.setattr(console, "prepare_console", lambda: None)
        with pytest.raises(SystemExit) as ended:
            main()
    assert "Traceback" not in messages.getvalue(), messages.getvalue()
    return subprocess.CompletedProcess(command, ended.value.code, output.getvalue(), messages.getvalue())


def start(*arguments, prefix=(), **options):
    """In its own process group, as a shell would."""
    command = [*prefix, *COMMAND, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **(pipes | options))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def generations_in(run):
    last = max(run.glob("evaluations/*.parquet"), default=None)
    return 0 if last is None else pq.ParquetFile(last).read(["generation"])["generation"][-1].as_py() + 1


def repeatable_table(run):
    return pq.read_table(run / "evaluations").drop_columns(["node", "seconds"])
