"""The driver's CPU time against the workers' time on designs, for real `waterfront-tuned` designs on every core."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.machine import duration, row, times
from townsmith.cluster.opening import open_executor
from townsmith.engine.opening import open_study
from townsmith.engine.search import LONGEST_WAIT, Search
from townsmith.engine.starting import store_study
from townsmith.store.file_store import open_store
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import stored_study


class Cost(NamedTuple):
    """In seconds for each design."""

    driver: float
    design: float
    designs: int


def cost(executor, **keys):
    """All of this process's threads, Ray's too, from the first design being bred to the last being stored."""
    prepared = open_study("waterfront-tuned", {f"optimiser.{key}": value for key, value in keys.items()})
    with TemporaryDirectory() as scratch:
        folder = RunFolder(open_store(Path(scratch)))
        limits = store_study(stored_study(prepared), folder.store)
        began = time.process_time()
        with Search(prepared, folder, limits).running_on(executor) as search:
            while not search.finished:
                executor.want(search.schedule.helpful_cores())
                if search.advance():
                    executor.wait(LONGEST_WAIT)
        driver, count = time.process_time() - began, search.tally.designs
        working = sum(sum(table["seconds"].to_pylist()) for table in folder.evaluations.tables(["seconds"]))
    return Cost(driver / count, working / count, count)


if __name__ == "__main__":
    with open_executor() as executor:
        cost(executor, generations=4)
        one, eight = cost(executor, population=400, generations=8), cost(executor, islands=8, evaluations=27_000)
    for words, own in ((f"8 islands of 50, {eight.designs:,} designs", eight), ("One population of 400", one)):
        row(
            f"{words}: a worker's time for each design",
            duration(own.design),
            "The driver's CPU time for it",
            duration(own.driver),
            times(own.design, own.driver, "as long"),
        )
