"""One core: a massing design's cost on `waterfront`'s site, and on ten times the parcels at the same density."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

import townsmith
from benchmarks.machine import against_own, timed
from oracles.exported import read_layers
from samples.plans import first_stage
from samples.sites import layer
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage


def enlarged(folder, times):
    """The whole plan is stretched, so it has as many neighbours and landmarks as before."""
    study = townsmith.example("waterfront", folder)
    layers = read_layers(folder / "waterfront.gpkg")
    (folder / "waterfront.gpkg").unlink()
    stretch = [times**0.5, times**0.5, 1]
    stretched = {}
    for name, columns in layers.items():
        shapes = shapely.transform(columns.pop("geometry"), lambda p: p * stretch[: p.shape[1]], include_z=None)
        stretched |= layer(name, list(shapes), **columns)
    write_geopackage(stretched, None, folder / "waterfront.gpkg")
    brief = {"residential_area": 2_400_000, "commercial_area": 1_000_000, "parks": 3}
    return open_study(study, {f"model.{key}": value * times for key, value in brief.items()})


def cost(problem, genome):
    return timed(lambda: problem.measure(problem.develop(genome, 0)))[0]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        studies = [enlarged(Path(scratch, str(times)), times) for times in (1, 10)]
    problems = [prepared.problem for prepared in studies]
    genomes = [problems[0].space.random(np.random.default_rng(seed)) for seed in range(61)]
    small, large = np.sum([[cost(problem, genome) for problem in problems] for genome in genomes][1:], axis=0) / 60
    few, many = (len(first_stage(prepared).districts[0].parcels.areas) for prepared in studies)
    against_own(f"A design on {many} parcels", large, f"One on {few} parcels", small)
