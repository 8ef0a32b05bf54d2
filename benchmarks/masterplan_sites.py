"""A first generation of masterplans on real sites, with the best of each checked from its export.

    python -m benchmarks.masterplan_sites FILE...

A file with a `boundary` layer is one site, with that layer's `homes` and any `network`. In any other, each shape is a
site, at 100 homes a hectare.
"""

import re
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyogrio
import pyproj
import shapely

import townsmith
from oracles.exported import read_layers
from oracles.masterplan_rules import broken_rules
from samples.sites import write_study

HOMES_A_HECTARE, GENOMES = 100, 50


def sites_in(path):
    """The name, `[site]` keys, homes and outside network of each."""
    if "boundary" in pyogrio.list_layers(path)[:, 0]:
        layers = read_layers(path)
        keys = {name: {"path": path, "layer": name} for name in ("boundary", "network") if name in layers}
        yield path.stem, keys, int(layers["boundary"]["homes"][0]), layers.get("network", {}).get("geometry", ())
        return
    meta, ids, shapes, _ = pyogrio.raw.read(path, return_fids=True)
    degrees = pyproj.Transformer.from_crs(meta["crs"], 4326, always_xy=True)
    for fid, shape in zip(ids, shapely.orient_polygons(shapely.from_wkb(shapes)), strict=True):
        area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(
            shapely.transform(shape, degrees.transform, interleaved=False)
        )[0]
        yield (
            f"FID {fid}",
            {"boundary": {"path": path, "where": f"FID = {fid}"}},
            round(abs(area) * HOMES_A_HECTARE / 1e4),
            (),
        )


def outcome(keys, homes, network, folder):
    """In a word, and then in detail."""
    try:
        problem = townsmith.problem(
            write_study(folder / "s.toml", keys, f"homes = {homes}", "", kind="masterplan"), workers=0
        )
    except townsmith.InputError as error:
        return "refused", re.sub(r"^.*?s.toml: ", "", str(error))
    rng = np.random.default_rng(1)
    genomes = [problem.space.random(rng) for _ in range(GENOMES)]
    rows = problem.evaluate(genomes).to_pylist()
    if failed := [row["error"] for row in rows if row["status"] == "failed"]:
        return "failed", failed[0]
    if not (feasible := [place for place, row in enumerate(rows) if row["status"] == "ok"]):
        return "no feasible plan", rows[0]["error"]
    best = problem.design(genomes[max(feasible, key=lambda place: rows[place]["quality"])])
    broken = broken_rules(read_layers(best.export(folder / "plan.gpkg")), homes, network=network)
    return "unsound" if broken else "sound", "; ".join([f"{len(feasible) / GENOMES:.0%} of genomes feasible", *broken])


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        counts = Counter()
        for name, *site in sites_in(path.absolute()):
            with TemporaryDirectory() as folder:
                word, detail = outcome(*site, Path(folder))
            counts[word] += 1
            print(f"{name}, {site[1]:,} homes: {word}. {detail}", flush=True)
        if counts.total() > 1:
            print(f"{path.name}: {', '.join(f'{count} {word}' for word, count in counts.items())}")
