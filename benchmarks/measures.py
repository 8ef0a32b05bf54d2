"""One core: solar and noise on every facade of `waterfront` against Embree, and all five measures against a design."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import against_own, against_peer, row, timed
from benchmarks.masterplan import DENSE
from oracles import embree, irradiation
from samples.plans import metrics_of
from samples.weather import write_weather
from townsmith.core.context import with_context
from townsmith.core.site import LocalSite
from townsmith.engine.opening import open_study
from townsmith.evaluators.noise.levels import sound_energy
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, viewpoints
from townsmith.evaluators.solar.irradiation import on_facades
from townsmith.evaluators.solar.sky import skies_of

MEASURES = {f"measures.{name}": {} for name in ("solar", "noise", "carbon", "cost", "access")}
COUNTS = (34, 47, 55, 76, 89, 123, 144, 199, 233, 322, 377, 521)
"""Fibonacci and Lucas numbers, which make the best lattices."""
DESIGNS, REPEATS = 4, 3


def turn_about(ours, triangles, rays):
    """Median seconds. Embree builds its scene, and only says whether each ray is blocked."""
    times = [
        (timed(ours)[0], timed(lambda: embree.clear(embree.build_scene(triangles), rays))[0]) for _ in range(REPEATS)
    ]
    return np.median(times, axis=0)


def solar(stacks, walls, triangles, tables, sky):
    (points, normals), scene = viewpoints(stacks), embree.build_scene(triangles)
    some = np.random.default_rng(0).permutation(len(points))[:1000]

    def traced(count):
        return irradiation.by_embree(scene, *irradiation.sky_rays(sky, points[some], normals[some], count))

    truth = traced(6765)
    error = np.abs(on_facades(stacks, walls, tables)[0, some] - truth).mean()
    # The most rays that are still less accurate than we are, so that Embree has the benefit of the doubt.
    count = max(count for count in COUNTS if count == COUNTS[0] or np.abs(traced(count) - truth).mean() >= error)
    rays, _ = irradiation.sky_rays(sky, points, normals, count)
    return *turn_about(lambda: on_facades(stacks, walls, tables), triangles, rays), error / truth.mean(), count


def noise(stacks, walls, triangles, sources):
    """One source after another, so that neighbouring rays are alike."""
    points = viewpoints(stacks)[0].astype(np.float32)
    offsets = (sources.points[:, None].astype(np.float32) - points).reshape(-1, 3)
    lengths, facade = np.linalg.norm(offsets, axis=1), np.tile(np.arange(len(points)), len(sources.points))
    rays = embree._rays(facade, points, offsets / lengths[:, None], lengths.astype(float))
    sound_energy(stacks, walls, sources)
    return *turn_about(lambda: sound_energy(stacks, walls, sources), triangles, rays), len(lengths)


def against_embree(weather):
    prepared, rng = open_study("waterfront", MEASURES | {"site.weather": weather}), np.random.default_rng(1)
    pipeline, local = prepared.pipeline, LocalSite(prepared.site)
    by_name = {type(each).__name__: each for each in pipeline.evaluators}
    sky, suns, sounds = skies_of(prepared.site["weather"], local.north).year, [], []
    for _ in range(DESIGNS):
        plan = with_context(pipeline.develop(pipeline.space.random(rng), 0))
        prisms = plan["buildings"]
        triangles = embree.prism_triangles(local.frame.shapes_in(prisms.shapes), prisms["base"], prisms["top"])
        scene = plan[OUTLOOKS].stacks, plan[WALLS], triangles
        suns.append(solar(*scene, by_name["Solar"].tables, sky))
        sounds.append(noise(*scene, by_name["Noise"].sources))
    ours, theirs, error, count = np.mean(suns, axis=0)
    against_peer("A year's irradiation of every facade", ours, f"Embree, {count:.0f} rays each", theirs)
    row("Mean error of that irradiation", f"{error:.1%}", "Embree, 6,765 rays each")
    ours, theirs, paths = np.mean(sounds, axis=0)
    words = f"Noise at every facade, along {paths / 1e6:.1f} million paths"
    against_peer(words, ours, "Embree, testing those paths for a wall", theirs)


def all_five(weather):
    cases = [(DENSE, "riverside"), (DENSE | MEASURES | {"site.weather": weather}, "riverside")]
    cases += [({}, "waterfront"), (MEASURES | {"site.weather": weather}, "waterfront")]
    problems, seconds = [open_study(study, overrides).problem for overrides, study in cases], []
    for seed in range(20):
        genomes = [each.space.random(np.random.default_rng(seed)) for each in problems]
        pairs = list(zip(problems, genomes, strict=True))
        seconds.append(np.median([[timed(metrics_of, *pair)[0] for pair in pairs] for _ in range(5)], axis=0))
    plain, measured, bare, whole = np.mean(seconds, axis=0)
    for words, more in (("a plan of 3,500 homes", measured - plain), ("`waterfront`'s 16,600 homes", whole - bare)):
        against_own(f"What all five measures add to {words}", more, "That plan of 3,500 homes without them", plain)


def main(weather=None):
    with TemporaryDirectory() as folder:
        weather = weather or str(write_weather(Path(folder, "year.epw")))
        against_embree(weather)
        all_five(weather)


if __name__ == "__main__":
    main(*sys.argv[1:])
