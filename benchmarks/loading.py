"""The time and memory that reading 100,000 neighbours takes, in each format, each in a process of its own."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyogrio
import shapely

from benchmarks.machine import duration, row, timed
from samples.sites import BRITISH_GRID, layer, write_study
from townsmith.files.gis.geopackage import write_geopackage

CHECK = """import re, sys, townsmith
assert any(line.startswith("Neighbours: 100,000") for line in townsmith.check(sys.argv[1]).facts)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""

if __name__ == "__main__":
    x, y = np.mgrid[0:3200:10, 0:3200:10].reshape(2, -1) + 400_000
    site = shapely.box(401_400, 401_400, 401_800, 401_800)
    shapes = shapely.buffer(shapely.points(x, y), 4, quad_segs=2)
    shapes = shapes[~shapely.intersects(site, shapes)][:100_000]
    with TemporaryDirectory() as scratch:
        write_geopackage(layer("site", [site]), BRITISH_GRID, Path(scratch, "site.gpkg"))
        for name in ("city.gpkg", "city.shp", "city.geojson"):
            heights = np.random.default_rng(0).uniform(5, 40, len(shapes))
            layout = {"geometry_type": "Polygon", "crs": BRITISH_GRID}
            pyogrio.raw.write(Path(scratch, name), shapely.to_wkb(shapes), [heights], ["height"], **layout)
            study = write_study(Path(scratch, "s.toml"), {"boundary": "site.gpkg", "buildings": name})
            seconds, peak = timed(subprocess.check_output, [sys.executable, "-c", CHECK, study])
            words = f"Checking a study with 100,000 neighbours in a {Path(name).suffix}"
            row(f"{words}: time", duration(seconds))
            row(f"{words}: memory", f"{int(peak) / 1024:.0f} MB")
