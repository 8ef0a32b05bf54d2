"""One core: developing and measuring a design, against Embree building its scene and tracing the same rays.

    python -m benchmarks.design [STUDY]

The designs are the best of ten generations spread over a short NEAT run, so both early and evolved forms count.
Embree's triangles and rays are prepared beforehand and not timed. It traces 12 view rays a facade; we trace 32.
"""

import sys
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from numba.extending import is_jitted

import townsmith
from benchmarks.machine import against_peer, if_at_hand, row, timed
from oracles import embree
from oracles.exported import Exported
from samples.sites import kaisaniemi
from townsmith.engine.opening import open_study

REPEATS = 7
PARTS = {
    "sightlines": "sight lines to landmarks and suns",
    "open_view": "views",
    "evaluators": "location, and the dwellings' scores",
    "townsmith": "from genome to walls and facades",
}
"""By the first of these words that is in the name of a kernel's module."""


def trace(triangles, view, sightlines):
    scene = embree.build_scene(triangles)
    embree.distances(scene, view)
    for rays in sightlines:
        embree.clear(scene, rays)


def develop_and_measure(problem, genome):
    problem.measure(problem.develop(genome, 0))


def compare(problem, genome, design):
    at = (design.points, design.normals)
    view = embree.view_rays(*at, 12)
    sightlines = [embree.sun_rays(*at, design.suns)]
    sightlines += [embree.point_rays(*at, points) for points in (design.desirable, design.undesirable) if len(points)]
    # Turn about, so that both meet the same load on the machine and neither finds its data in the CPU's cache.
    times = [
        (timed(develop_and_measure, problem, genome)[0], timed(trace, design.triangles, view, sightlines)[0])
        for _ in range(REPEATS)
    ]
    return (*np.median(times, axis=0), sum(len(rays.facade) for rays in (view, *sightlines)))


def kernel_seconds(problem, genomes):
    """The time within the kernels of each file, and in all. Only their callers in Python see the stopwatches."""
    spent = Counter()

    def watched(kernel, *arguments):
        seconds, result = timed(kernel, *arguments)
        spent[kernel.__module__] += seconds
        return result

    with ExitStack() as stack:
        for module in [module for name, module in sys.modules.items() if name.startswith("townsmith.")]:
            for name, kernel in [each for each in vars(module).items() if is_jitted(each[1])]:
                stack.enter_context(patch.object(module, name, partial(watched, kernel)))
        return spent, sum(timed(develop_and_measure, problem, genome)[0] for genome in genomes * 10 * REPEATS)


def show_shares(problem, genomes):
    (spent, whole), shares = kernel_seconds(problem, genomes), dict.fromkeys(PARTS.values(), 0.0)
    for module, seconds in spent.items():
        shares[next(part for word, part in PARTS.items() if word in module)] += seconds / whole
    for part, share in (*shares.items(), ("Python and numpy between the kernels", 1 - sum(shares.values()))):
        row(f"Share of its time: {part}", f"{share:.0%}")


def measure(study, with_shares=False):
    problem, site = open_study(study, {}).problem, Path(study).stem
    rows, agreements, genomes = [], [], []
    with TemporaryDirectory() as scratch:
        run = townsmith.run(study, Path(scratch, "run"), workers=0, overrides={"optimiser.generations": 19})
        table = run.evaluations.sort_by([("fitness", "descending")]).to_pylist()
        for generation in range(0, 19, 2):
            best = next(each for each in table if each["generation"] == generation)
            design = Exported(run.export(Path(scratch, "design.gpkg"), best["design_id"]))
            genomes.append(problem.space.decode(best["genome"]))
            rows.append(compare(problem, genomes[-1], design))
            agreements.append(design.agreement())
    ours, theirs, rays = np.mean(rows, axis=0)
    against_peer(f"Developing and measuring a design: {site}", ours, f"Embree, on {rays:,.0f} rays", theirs)
    if with_shares:
        show_shares(problem, genomes)
    equal = min(each[name] for each in agreements for name in ("scenic", "sun") if name in each)
    row(f"Facades whose `scenic` and `sun` equal Embree's: {site}", f"{equal:.2%}")
    row(f"Mean error of `view`: {site}", f"{max(each['view'] for each in agreements):.3f}", "Embree, 240 rays each")


def main(study=None):
    measure(study or "waterfront", with_shares=True)
    if study is None:
        with TemporaryDirectory() as folder, if_at_hand("A design at Kaisaniemi"):
            measure(kaisaniemi(Path(folder)))


if __name__ == "__main__":
    main(*sys.argv[1:])
