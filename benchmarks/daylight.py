"""One core: the VSC of every facade of `waterfront` designs, against Embree with as many rays as match its accuracy."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import against_peer, row, timed
from oracles import embree
from oracles import sky_component as peers
from oracles.exported import Exported
from samples.plans import shape_layers
from townsmith.engine.opening import open_study
from townsmith.evaluators.daylight.skylight import vertical_sky_components
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.files.gis.geopackage import write_geopackage

COUNTS = (21, 34, 55, 89, 144, 233, 377, 610)
DESIGNS = 4


def compare(plan, path):
    write_geopackage(shape_layers(plan), None, path)
    seen = Exported(path)
    scene, some = embree.build_scene(seen.triangles), np.random.default_rng(0).permutation(len(seen.points))[:1000]

    def traced(count):
        return peers.by_embree(scene, peers.sky_rays(seen.points[some], seen.normals[some], count), len(some))

    truth, stacks, walls = traced(4181), plan[OUTLOOKS].stacks, plan[WALLS]
    error = np.abs(vertical_sky_components(stacks, walls)[some] - truth).mean()
    # The most rays that are still less accurate than we are, so that Embree has the benefit of the doubt.
    count = max(count for count in COUNTS if count == COUNTS[0] or np.abs(traced(count) - truth).mean() >= error)
    rays = peers.sky_rays(seen.points, seen.normals, count)
    times = [
        (
            timed(vertical_sky_components, stacks, walls)[0],
            timed(lambda: embree.clear(embree.build_scene(seen.triangles), rays))[0],
        )
        for _ in range(3)
    ]
    return *np.median(times, axis=0), error, count


def main():
    pipeline, rng = open_study("waterfront", {}).pipeline, np.random.default_rng(1)
    with TemporaryDirectory() as scratch:
        plans = [pipeline.develop(pipeline.space.random(rng), 0) for _ in range(DESIGNS)]
        rows = [compare(plan, Path(scratch, f"{number}.gpkg")) for number, plan in enumerate(plans)]
    ours, theirs, error, count = np.mean(rows, axis=0)
    against_peer("The vertical sky component (VSC) of every facade", ours, f"Embree, {count:.0f} rays each", theirs)
    row("Mean error of the VSC", f"{error:.2f} points", "Embree, 4,181 rays each")


if __name__ == "__main__":
    main()
