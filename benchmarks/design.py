"""One core: developing and measuring a design, against Embree building its scene and tracing the same rays.

    python -m benchmarks.design [STUDY]

The designs are the best of ten generations spread over a short NEAT run, so both early and evolved forms count.
Embree's triangles and rays are prepared beforehand and not timed. It traces 12 view rays a facade; we trace 32.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks import embree_peer as embree
from benchmarks import machine
from benchmarks.exported import Exported
from townsmith.study.brief import open_brief

REPEATS = 7


def seconds(work, *arguments):
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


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
        (seconds(develop_and_measure, problem, genome), seconds(trace, design.triangles, view, sightlines))
        for _ in range(REPEATS)
    ]
    return (*np.median(times, axis=0), sum(len(rays.facade) for rays in (view, *sightlines)))


def main(study="waterfront"):
    problem = open_brief(study, {}).prepared.problem
    rows, agreements = [], []
    with TemporaryDirectory() as scratch:
        run = townsmith.run(study, Path(scratch, "run"), workers=0, overrides={"optimiser.generations": 19})
        table = run.evaluations.sort_by([("fitness", "descending")]).to_pylist()
        for generation in range(0, 19, 2):
            row = next(row for row in table if row["generation"] == generation)
            design = Exported(run.export(Path(scratch, "design.gpkg"), row["design_id"]))
            rows.append(compare(problem, problem.space.decode(row["genome"]), design))
            agreements.append(design.agreement())
    ours, theirs, rays = np.array(rows).T
    print(machine.describe())
    print(f"townsmith, develop and measure: {ours.mean() * 1e3:.2f} ms a design")
    print(f"Embree, build and trace:        {theirs.mean() * 1e3:.2f} ms for {rays.mean():,.0f} rays")
    ratios = theirs / ours
    print(f"ratio: {theirs.sum() / ours.sum():.1f} (designs range from {ratios.min():.1f} to {ratios.max():.1f})")
    for name in ("scenic", "sun"):
        if name in agreements[0]:
            print(f"{name} equal to Embree's, worst design: {min(a[name] for a in agreements):.3%} of facades")
    print(f"view against 240 rays, worst design: {max(a['view'] for a in agreements):.4f} mean error")


if __name__ == "__main__":
    main(*sys.argv[1:])
