"""One core: developing and measuring a design, against Embree building its scene and tracing the same rays.

    python -m benchmarks.design [STUDY]

The designs are the best of ten generations spread over a short NEAT run, so both early and evolved forms count.
Embree's triangles and rays are prepared beforehand and not timed. It traces 12 view rays a facade; we trace 32.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks.machine import row, timed
from oracles import embree
from oracles.exported import Exported
from townsmith.engine.opening import open_study

REPEATS = 7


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


def main(study="waterfront"):
    problem = open_study(study, {}).problem
    rows, agreements = [], []
    with TemporaryDirectory() as scratch:
        run = townsmith.run(study, Path(scratch, "run"), workers=0, overrides={"optimiser.generations": 19})
        table = run.evaluations.sort_by([("fitness", "descending")]).to_pylist()
        for generation in range(0, 19, 2):
            best = next(each for each in table if each["generation"] == generation)
            design = Exported(run.export(Path(scratch, "design.gpkg"), best["design_id"]))
            rows.append(compare(problem, problem.space.decode(best["genome"]), design))
            agreements.append(design.agreement())
    ours, theirs, rays = np.array(rows).T
    row(
        f"Developing and measuring a design: {Path(study).stem}",
        f"{ours.mean() * 1e3:.1f} ms",
        f"Embree on {rays.mean():,.0f} rays: **{theirs.sum() / ours.sum():.0f} times** as long",
    )
    equal = min(each[name] for each in agreements for name in ("scenic", "sun") if name in each)
    row("Facades whose `scenic` and `sun` equal Embree's", f"{equal:.2%}")
    row("Mean error of `view`", f"{max(each['view'] for each in agreements):.3f}", "240 rays")


if __name__ == "__main__":
    main(*sys.argv[1:])
