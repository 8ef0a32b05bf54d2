"""The service against Ray Tune, and what its ledger costs. The function SLEEPS, on eight workers of one Ray.

pip install 'ray[tune]'
python -m benchmarks.service
"""

import logging
import os
import time
from statistics import median
from tempfile import TemporaryDirectory

import townsmith
from benchmarks.machine import against_peer, median_and_range, row, timed
from townsmith.cluster.embedded import embedded_ray

WORKERS = 8
TRIALS = {1.0: 160, 0.01: 500}
"""For each length of sleep."""
ROUNDS, LEDGER_ROUNDS, LEDGER_BATCHES, LEDGER_BATCH = 3, 11, 20, 200


def trial(config):
    time.sleep(config["seconds"])
    return {"fitness": -abs(config["x"] - 7), "worker": os.getpid()}


def configs(seconds, numbers):
    return [{"seconds": seconds, "x": x} for x in numbers]


def ours(seconds, count, folder):
    """From before its workers start until its ledger is closed."""
    with townsmith.connect(out=folder) as service:
        return service.evaluate(trial, configs(seconds, range(count)))["fitness"].to_pylist()


def theirs(seconds, count, folder):
    """With Tune's quickest settings: actors are reused, and it prints nothing and has no loggers of its own."""
    from ray import tune

    results = tune.Tuner(
        trial,
        param_space={"seconds": seconds, "x": tune.grid_search(list(range(count)))},
        tune_config=tune.TuneConfig(reuse_actors=True),
        run_config=tune.RunConfig(storage_path=folder, verbose=0),
    ).fit()
    return [each.metrics["fitness"] for each in sorted(results, key=lambda each: each.config["x"])]


def against_tune(seconds, count):
    times = {ours: [], theirs: []}
    for _ in range(ROUNDS):
        for side, own in times.items():
            with TemporaryDirectory() as folder:
                took, fitnesses = timed(side, seconds, count, folder)
            assert fitnesses == [-abs(x - 7) for x in range(count)]
            own.append(took)
    words = f"{count:,} trials that sleep {seconds:g} s, with a ledger"
    against_peer(words, median(times[ours]), "Ray Tune", median(times[theirs]))


def search(folder):
    """Batches, one after another, as an optimiser sends them. Closing is timed too: it writes the report."""
    with townsmith.connect(out=folder) as service:
        for first in range(0, LEDGER_BATCHES * LEDGER_BATCH, LEDGER_BATCH):
            service.map(trial, configs(0.01, range(first, first + LEDGER_BATCH)))


def cost_of_the_ledger():
    """An open service keeps the workers warm, so that their start-up hides nothing."""
    with townsmith.connect() as warm:
        while len({each["worker"] for each in warm.map(trial, configs(0.05, range(64)))}) < WORKERS:
            pass
        shares, replays = [], []
        for turn in range(LEDGER_ROUNDS):
            with TemporaryDirectory() as folder:
                times = {out: timed(search, out)[0] for out in (None, folder)[:: -1 if turn % 2 else 1]}
                shares.append(times[folder] / times[None] - 1)
                replays.append(timed(search, folder)[0])
    calls = LEDGER_BATCHES * LEDGER_BATCH
    row(f"The time that a ledger adds to {calls:,} calls of 10 ms", median_and_range(shares, ".1%"))
    row("Calls replayed from it in a second", f"{calls / median(replays):,.0f}")


def main():
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    logging.getLogger("ray.tune").setLevel(logging.ERROR)
    with embedded_ray(WORKERS):
        cost_of_the_ledger()
        for seconds, count in TRIALS.items():
            against_tune(seconds, count)


if __name__ == "__main__":
    main()
