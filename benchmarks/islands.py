"""The driver's CPU time for one NEAT population of 2,000, and for 8 islands of 250. The evaluators sleep."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from benchmarks.machine import row
from townsmith.cluster.opening import open_pool
from townsmith.runs.folder import RunFolder
from townsmith.runs.lifecycle import lay_out
from townsmith.runs.progress import Progress
from townsmith.runs.search import Search
from townsmith.runs.store import open_store
from townsmith.runs.stored_study import stored_study
from townsmith.study.brief import open_brief

GENERATIONS = 20
MODEL = """
import time
import townsmith

class Sleeper:
    space = townsmith.CppnSpace(2, 4)
    def develop(self, genome, seed):
        time.sleep(0.001)
        return genome.links[:, 2]
    def measure(self, weights):
        return -abs(weights.sum() - 5)
"""


def cost(folder, pool, islands, generations):
    """All of this process's threads, from the first ask to the last checkpoint."""
    sizes = {"optimiser.islands": islands, "optimiser.population": 2000 // islands}
    brief, store = open_brief(folder / "study.toml", sizes), open_store(folder / f"{islands}-{generations}")
    limits = lay_out(brief, stored_study(brief), store) | {"generations": generations}
    search, cpu, wall = Search(brief, RunFolder(store), limits), time.process_time(), time.monotonic()
    search.run(pool, Progress(limits, search.tally, False), Event())
    return time.process_time() - cpu, time.monotonic() - wall, search.tally.designs


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, open_pool(8) as pool:
        folder = Path(scratch)
        (folder / "sleeper.py").write_text(MODEL)
        (folder / "study.toml").write_text('model.kind = "sleeper:Sleeper"')
        cost(folder, pool, 8, 2)
        one, eight = (cost(folder, pool, islands, GENERATIONS) for islands in (1, 8))
    row(
        f"The driver's CPU time for 8 islands of 250, {eight[2]:,} designs",
        f"{eight[0]:.1f} s",
        f"one population of 2,000, {one[2]:,} designs: **{one[0] / eight[0]:.1f} times** as much",
    )
