"""What `townsmith serve` adds to scoring, what it saves on opening a design, and whether it stands twenty clients."""

import gc
import itertools
import json
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import shapely

import townsmith
from benchmarks.machine import against_own, against_peer, duration, row, timed
from samples.serving import ServerProcess, client_of, new_run, ok, state_when
from townsmith.engine.opening import open_study
from townsmith.engine.schemes import score_scheme
from townsmith.server.serving import GARBAGE_THRESHOLD

MASTERPLANS, DESIGNS, SCORINGS = ("garden-suburb", "riverside"), 7, 21
CLIENTS, SECONDS, POPULATION = 20, 60, 48


def one_block(folder):
    """The least that anyone would score, on which the server's own share is greatest."""
    block = shapely.geometry.mapping(shapely.box(10, 2, 40, 14))
    features = [{"type": "Feature", "properties": {"height": 15}, "geometry": block}]
    (path := folder / "block.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def scoring(client, study, scheme, words):
    prepared, query = open_study(study, {}), {"study": study, "name": scheme.name}
    served, direct = [], []
    for _ in range(SCORINGS + 1):
        seconds, answer = timed(lambda: ok(client.post("/score", params=query, content=scheme.read_bytes())).json())
        served.append(seconds)
        seconds, scored = timed(score_scheme, prepared, scheme)
        direct.append(seconds)
        assert answer["metrics"]["homes"] == scored.design.evaluation.metrics["homes"] > 0
    against_own(f"A warm `/score`: {words}", median(served[1:]), "In-process, on an open study", median(direct[1:]))


def opening(client, run, scratch):
    """Each design is new to the server. The first also waits for the run's site to be read."""
    served, exported = [], []
    # An export that could keep no bytecode would compile every module each time, and be too easy to beat.
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    for design in range(DESIGNS + 1):
        seconds, answer = timed(lambda path: ok(client.get(path)).json(), f"/studio/runs/{run.name}/designs/{design}")
        assert answer["id"] == design and answer["drawing"]
        served.append(seconds)
        command = ["export", run, "--design", str(design), "--to", scratch / f"{run.name}-{design}.gpkg"]
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "townsmith", *command], check=True, capture_output=True, env=usual)
        exported.append(time.perf_counter() - started)
    words = f"Opening a design in the studio: `{run.name}`"
    against_peer(words, median(served[1:]), "`townsmith export` to GeoPackage", median(exported[1:]))
    row(f"Opening the first: `{run.name}`", duration(served[0]))


def crowd(client, url, block):
    """No client pauses, or asks again after a refusal."""
    run = new_run(client, "garden-suburb", {"optimiser.generations": 9999, "optimiser.population": POPULATION})
    state = state_when(client, run, lambda state: state["generations"] > 1)
    before, whole = state["designs"], state["generations"] * POPULATION
    deadline = time.monotonic() + SECONDS

    def use(seed):
        rng, outcomes = np.random.default_rng(seed), []
        with client_of(url) as own:
            requests = [
                lambda: own.get("/runs"),
                lambda: own.get(f"/runs/{run}"),
                lambda: own.get(f"/studio/runs/{run}"),
                lambda: own.get(f"/studio/runs/{run}/designs/{rng.integers(whole)}"),
                lambda: own.get(f"/runs/{run}/results", params={"format": "arrow"}),
                lambda: own.get(f"/runs/{run}/designs/best/export"),
                lambda: own.post("/score", params={"study": "corner-plot"}, content=block.read_bytes()),
                lambda: own.get("/metrics"),
            ]
            for request in itertools.islice(itertools.cycle(requests), seed, None):
                if time.monotonic() > deadline:
                    return outcomes
                try:
                    seconds, answer = timed(request)
                    outcomes.append((answer.status_code, seconds))
                except httpx.TransportError as error:
                    outcomes.append((type(error).__name__, np.nan))

    with ThreadPoolExecutor(CLIENTS) as pool:
        statuses, seconds = zip(*itertools.chain(*pool.map(use, range(CLIENTS))), strict=True)
    after, errors = ok(client.get(f"/runs/{run}")).json(), Counter(each for each in statuses if each != 200)
    words = f"Requests that fail, from {CLIENTS} clients in {SECONDS} s beside a search"
    row(words, f"{errors.total()} of {len(statuses):,}")
    row("The median time of those requests", duration(np.nanmedian(seconds)))
    row("Designs that the search measures meanwhile", f"{after['designs'] - before:,}")
    assert not errors and after["status"] == "running", (errors, after)


def main(scratch):
    gc.set_threshold(GARBAGE_THRESHOLD)  # as the server does, so that scoring here has that gain too
    runs = [scratch / "served/runs" / study for study in MASTERPLANS]
    for run in runs:
        townsmith.run(run.name, run, workers=0, overrides={"optimiser.generations": 1})
    block, plan = one_block(scratch), townsmith.export(runs[-1], scratch / "plan.gpkg")
    with ServerProcess(scratch / "served") as server, client_of(server.url) as client:
        for run in runs:
            opening(client, run, scratch)
        scoring(client, "corner-plot", block, "one block")
        scoring(client, "riverside", plan, "a `riverside` masterplan")
        crowd(client, server.url, block)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder))
