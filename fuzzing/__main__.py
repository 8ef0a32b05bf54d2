"""Fuzzes each target in a process of its own, and lists the inputs that gave a traceback, a crash or a hang."""

import argparse
import os
import re
import subprocess
import sys
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

_LIMITS = ("-timeout=20", "-rss_limit_mb=3000", "-max_len=40000")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="by default, all of them")
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, default=Path("build/fuzzing"), help="keeps each corpus and what is found")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        fuzz(given.targets[0], given.seconds, given.out)
    from fuzzing.targets import TARGETS

    with ThreadPoolExecutor(given.jobs) as pool:
        clean = list(pool.map(lambda name: run(name, given.seconds, given.out / name), given.targets or TARGETS))
    sys.exit(not all(clean))


def run(name, seconds, folder):
    """Print a line for a target, and say whether nothing was found."""
    (folder / "found").mkdir(parents=True, exist_ok=True)
    for earlier in (folder / "found").iterdir():
        earlier.unlink() if earlier.suffix == ".txt" else earlier.replace(folder / "corpus" / earlier.name)
    # libFuzzer leaves by `_exit`, so the temporary files are cleared from here.
    with TemporaryDirectory() as scratch, (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "fuzzing", name, "--here", f"--seconds={seconds}", f"--out={folder}"]
        status = subprocess.run(command, stdout=log, stderr=log, env=os.environ | {"TMPDIR": scratch}).returncode
    progress = re.findall(r"^#(\d+)\s.* cov: (\d+)", (folder / "log").read_text(errors="replace"), re.MULTILINE)
    inputs, edges = map(int, progress[-1]) if progress else (0, 0)
    found = [path for path in (folder / "found").iterdir() if path.suffix != ".txt"]
    ending = f", stopped with status {status}: see {folder / 'log'}" if status else ""
    print(f"{name}: {inputs:,} inputs, {edges:,} edges, {len(found)} faults{ending}", *found, sep="\n  ", flush=True)
    return not (found or status)


def fuzz(name, seconds, folder):
    """Never returns. It carries on past a traceback, and keeps the first input for each line that raises one."""
    import atheris

    with atheris.instrument_imports(include=["townsmith"], enable_loader_override=False):
        from fuzzing.mutation import mutated
        from fuzzing.targets import TARGETS
        from townsmith.core.errors import InputError

        target, corpus = TARGETS[name], folder / "corpus"
        corpus.mkdir(exist_ok=True)
        # Readers are imported when they are first needed, which must be here.
        for number, seed in enumerate(target.seeds()):
            target.read(seed)
            (corpus / f"seed-{number}").write_bytes(seed)

    def try_one(data):
        try:
            target.read(data)
        except InputError:
            pass
        except Exception as error:
            own = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename
            ]
            kept = folder / "found" / f"{type(error).__name__}-{Path(own[-1].filename).stem}-{own[-1].lineno}"
            if not kept.exists():
                kept.write_bytes(data)
                kept.with_suffix(".txt").write_text(traceback.format_exc(), errors="replace")

    def mutate(data, most, seed):
        return mutated(data, seed)[:most] or atheris.Mutate(data, most)

    warnings.simplefilter("ignore")
    options = [str(corpus), f"-max_total_time={seconds}", f"-artifact_prefix={folder}/found/", *_LIMITS]
    atheris.Setup([sys.argv[0], *options], try_one, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
