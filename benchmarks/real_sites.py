"""Runs three models briefly on every large site in some files, given only a boundary. Arguments: FILE..."""

import re
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import pyogrio
import pyproj
import shapely

import townsmith
from samples.sites import write_study

SHORT = {"massing": "", "streets": "cycles = 200", "regeneration": ""}


def large_sites(path):
    meta, ids, shapes, _ = pyogrio.raw.read(path, return_fids=True)
    degrees = pyproj.Transformer.from_crs(meta["crs"], 4326, always_xy=True)
    for fid, shape in zip(ids, shapely.orient_polygons(shapely.from_wkb(shapes)), strict=True):
        placed = shapely.transform(shape, degrees.transform, interleaved=False)
        if abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(placed)[0]) > 49_500:
            yield fid


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        for kind, settings in SHORT.items():
            outcomes = Counter()
            for fid in large_sites(path):
                with TemporaryDirectory() as folder:
                    site = {"boundary": {"path": path.absolute(), "where": f"FID = {fid}"}}
                    study = write_study(
                        Path(folder, "s.toml"), site, settings, "population = 2\ngenerations = 1", kind=kind
                    )
                    try:
                        statuses = townsmith.run(study, Path(folder, "run"), workers=0).evaluations["status"]
                        outcomes[
                            "ran" if set(statuses.to_pylist()) == {"ok"} else f"FID {fid}: {statuses.to_pylist()}"
                        ] += 1
                    except townsmith.TownsmithError as error:
                        outcomes[f"FID {fid}: {re.sub(r'^.*?s.toml: ', '', str(error))}"] += 1
            print(
                f"{path.name}, {kind}:",
                *(f"{count} × {outcome}" for outcome, count in outcomes.items()),
                sep="\n  ",
                flush=True,
            )
