"""Runs every benchmark that docs/performance.md has a place for, each in a process of its own, and writes that page.

python -m benchmarks            carries on from any rows that are saved in build/benchmarks
python -m benchmarks NAME...    only runs those, and prints their rows
"""

import json
import subprocess
import sys

from benchmarks.machine import COLUMNS, describe, heading_of, timed
from benchmarks.pages import ROOT, fill, marked_in, saved_at

PAGE = ROOT / "docs/performance.md"
BENCHMARKS = [name for name in marked_in(PAGE) if name != "machine"]


def rows_of(name):
    """None if it fails. Whatever else it or Ray prints goes to standard error."""
    command, rows = [sys.executable, "-m", f"benchmarks.{name}"], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        for line in process.stdout:
            is_row = line.startswith(("| ", "|---"))
            print(line, end="", file=sys.stdout if is_row else sys.stderr, flush=True)
            rows += [line.rstrip()] if is_row else []
    return rows if rows and process.returncode == 0 else None


def measured(name):
    """Its rows and its seconds, or None if it fails."""
    seconds, rows = timed(rows_of, name)
    print(f"{name}: {'took' if rows else 'FAILED after'} {seconds:.0f} s.", file=sys.stderr, flush=True)
    return rows and {"rows": rows, "seconds": seconds}


def write_the_page():
    for name in BENCHMARKS:
        if (path := saved_at(name)).exists():
            print(f"{name}: already measured.", file=sys.stderr)
        elif result := measured(name):
            path.with_suffix(".part").write_text(json.dumps(result))
            path.with_suffix(".part").replace(path)
    # Named afresh, in case the source has changed meanwhile.
    paths = {name: saved_at(name) for name in BENCHMARKS}
    if missing := [name for name, path in paths.items() if not path.exists()]:
        sys.exit(f"{PAGE.name} is left as it was. These failed, or their source has changed: {', '.join(missing)}.")
    results = {name: json.loads(path.read_text()) for name, path in paths.items()}
    minutes = sum(result["seconds"] for result in results.values()) / 60
    fill(PAGE, {name: result["rows"] for name, result in results.items()}, minutes)
    print(f"Wrote {PAGE.relative_to(ROOT)}.", file=sys.stderr)


def main(*names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark called {min(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print(f"Measured on: {describe()}.\n\n{heading_of(*COLUMNS)}", flush=True)
    if not names:
        write_the_page()
    elif failed := [name for name in names if not measured(name)]:
        sys.exit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
