"""The most homes on a plot with no neighbour harmed, against the tallest harmless plain block or ring.

    python -m benchmarks.infill [EXTRACT.osm.pbf]

The plot is that of `corner-plot` or, given a map of central Helsinki, 0.33 ha on a street corner there. The plain
blocks are drawn here, each at every height, and are scored as a user's scheme is.
"""

import sys
import warnings
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

import townsmith
from benchmarks.machine import row
from oracles.infill_rules import broken_on_a_plot
from samples.plans import tables_of
from samples.sites import layer
from townsmith.engine.opening import open_study
from townsmith.engine.schemes import score_scheme
from townsmith.files.gis.geopackage import write_geopackage

SEEDS, EVALUATIONS, WHOLE_RUN = 6, 1000, 3000
HELSINKI = shapely.Polygon([(386019.7, 6671670.3), (386064.3, 6671671.6), (386066.4, 6671597.8), (386021.8, 6671596.5)])
"""In EPSG:3067."""
DEPTHS, INSETS = (12, 15, 17), (0, 3, 6)


def write_helsinki(extract, folder):
    write_geopackage(layer("boundary", [HELSINKI]), "EPSG:3067", folder / "plot.gpkg")
    (study := folder / "helsinki.toml").write_text(
        f"[site]\nboundary = 'plot.gpkg'\nosm = '{Path(extract).absolute()}'\n"
        "[model]\nkind = 'masterplan'\nhomes = 'max'\n[constraints]\nharmed_facades = { max = 0 }\n"
    )
    return study


def plain_footprints(layers):
    """A ring, a range along all the streets, a block along each, and all of the plot that may be built on."""
    edges = layers["edges"]
    streets = edges["geometry"][edges["kind"] == "street"]
    land = layers["site"]["geometry"][0] - shapely.union_all(
        shapely.buffer(edges["geometry"], edges["setback"], cap_style="flat")
    )
    for inset, depth in product(INSETS, DEPTHS):
        inner = land - shapely.union_all(shapely.buffer(streets, inset, cap_style="square"))
        ranges = shapely.intersection(inner, shapely.buffer(streets, inset + depth, cap_style="square"))
        yield from (inner - inner.buffer(-depth, join_style="mitre"), shapely.union_all(ranges), *ranges)
    yield land


def tallest_harmless(prepared, folder):
    """The most homes in any plain block that harms no neighbour, whether or not it keeps the other rules."""
    most = 0
    for footprint in plain_footprints(tables_of(prepared.baseline_plan)):
        for storeys in range(2, 13):
            (path := folder / "plain.gpkg").unlink(missing_ok=True)
            write_geopackage(layer("buildings", [footprint], storeys=[storeys], use=["flats"]), prepared.crs, path)
            metrics = score_scheme(prepared, path).design.evaluation.metrics
            if metrics["harmed_facades"]:
                break
            most = max(most, metrics["homes"])
    return most


def different_designs(run):
    """Two are the same if they have one floor area, one coverage and one greatest height."""
    figures = run.evaluations.slice(0, EVALUATIONS).select(["floor_area", "coverage", "tallest"]).to_pydict()
    return len(
        set(zip(np.round(figures["floor_area"], -1), np.round(figures["coverage"], 2), figures["tallest"], strict=True))
    )


def most_harmless(run, designs):
    """The most homes among a run's first designs that meet every constraint."""
    rows = run.evaluations.slice(0, designs).to_pylist()
    return max(each["homes"] for each in rows if each["status"] == "ok" and each["harmed_facades"] == 0)


def windows_on_party_walls(run):
    """The designs that have any, of the best and every fiftieth."""
    found = 0
    for number in ("best", *range(0, EVALUATIONS, 50)):
        layers = run.design(number).layers
        streets, walls = (layers["edges"]["geometry"][layers["edges"]["kind"] == kind] for kind in ("street", "party"))
        found += "a window is on a party wall" in broken_on_a_plot(layers, streets, walls)
    return found


def main(extract=None):
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder, name = Path(scratch), "Helsinki" if extract else "`corner-plot`"
        study = write_helsinki(extract, folder) if extract else "corner-plot"
        budget = {"optimiser.evaluations": WHOLE_RUN}
        runs = [townsmith.run(study, folder / f"{seed}", seed=seed, overrides=budget) for seed in range(1, SEEDS + 1)]
        baseline = runs[0].record.baseline["metrics"]["homes"]
        plain = max(baseline, drawn := tallest_harmless(open_study(study, None), folder))
        for designs in (WHOLE_RUN, EVALUATIONS):
            homes = np.array([most_harmless(run, designs) for run in runs])
            row(
                f"{name}: most harmless homes in {designs:,} designs, median and range of {SEEDS} seeds",
                f"{np.median(homes):.0f} ({homes.min():.0f} to {homes.max():.0f})",
                f"**{np.median(homes) / plain - 1:.0%} more** ({homes.min() / plain - 1:.0%} at least) than a plain "
                f"block: {baseline:.0f} in the baseline, {drawn:.0f} drawn",
            )
        counts = list(map(different_designs, runs))
        row(
            f"{name}: different designs among those",
            f"{min(counts)} to {max(counts)}",
            f"{windows_on_party_walls(runs[0])} of 21 with a window on a party wall",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
