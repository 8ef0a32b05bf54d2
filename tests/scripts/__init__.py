"""Scripts in the styles of DEAP's and neat-python's users, and a way to run them serially or on the service.

Each takes `TALLY` (a file that gets a line for each evaluation), and then any `WORKERS|ADDRESS` and `OUT`.
"""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import townsmith

NAMES = ("ga", "gp", "es", "islands", "nsga2", "feed_forward", "recurrent", "noisy")


def copied_to(folder):
    return shutil.copytree(Path(__file__).parent, folder, ignore=shutil.ignore_patterns("__*"), dirs_exist_ok=True)


def run(script, tally, *arguments, dies_at=None, prefix=(), env=None):
    """Its output, and how many evaluations it made. With `dies_at`, that evaluation kills it outright."""
    tally.write_text("")
    command = [*prefix, sys.executable, script, tally, *map(str, arguments)]
    with subprocess.Popen(command, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        tally.with_suffix(".kill").write_text(f"{process.pid} {dies_at or 10**9}")
        output, messages = process.communicate(timeout=300)
    assert process.returncode == (-signal.SIGKILL if dies_at else 0), messages
    return output, tally.stat().st_size


def check_killed_halfway(script, tally, out, where, **options):
    """It gives its serial output, or if it is noisy the same output twice, and computes only what it must."""
    is_noisy = script.stem == "noisy"
    expected, total = run(script, tally, *([0, out.with_name(f"{out.name}-whole")] if is_noisy else []))
    _, before = run(script, tally, where, out, dies_at=total // 2, **options)
    ledger = townsmith.open_run(out)
    stored = len(ledger.evaluations)
    assert ledger.status == "stopped" and total // 4 < stored <= before < total
    output, after = run(script, tally, where, out, **options)
    assert (output, after) == (expected, total - stored) and expected.strip()
    assert (ledger.status, ledger.record.replayed) == ("finished", stored)
    assert ledger.evaluations["design_id"].to_pylist() == list(range(total))
    return ledger, before - stored
