"""The most homes on a plot with no neighbour harmed, against the tallest harmless plain block or ring.

    python -m benchmarks.infill [STUDY]

The plot is by default 0.33 ha on a street corner in central Helsinki. `corner-plot` needs no data. The plain blocks
are drawn here, each at every height, and are scored as a user's scheme is.
"""

import sys
import warnings
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

import townsmith
from benchmarks.machine import if_at_hand, median_and_range, row, times
from oracles.infill_rules import broken_on_a_plot
from samples.plans import tables_of
from samples.sites import layer, real_file
from townsmith.engine.opening import open_study
from townsmith.engine.schemes import score_scheme
from townsmith.files.gis.geopackage import write_geopackage

SEEDS, EVALUATIONS, WHOLE_RUN = 6, 1000, 3000
HELSINKI = shapely.Polygon([(386019.7, 6671670.3), (386064.3, 6671671.6), (386066.4, 6671597.8), (386021.8, 6671596.5)])
"""In EPSG:3067."""
DEPTHS, INSETS = (12, 15, 17), (0, 3, 6)


def write_helsinki(folder):
    extract = real_file("osm/helsinki.osm.pbf")
    write_geopackage(layer("boundary", [HELSINKI]), "EPSG:3067", folder / "plot.gpkg")
    (study := folder / "Helsinki.toml").write_text(
        f"[site]\nboundary = 'plot.gpkg'\nosm = '{extract}'\n"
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
    """For the best design and every fiftieth, whether it has any."""
    for number in ("best", *range(0, EVALUATIONS, 50)):
        layers = run.design(number).layers
        streets, walls = (layers["edges"]["geometry"][layers["edges"]["kind"] == kind] for kind in ("street", "party"))
        yield "a window is on a party wall" in broken_on_a_plot(layers, streets, walls)


def search(study, folder):
    budget = {"optimiser.evaluations": WHOLE_RUN}
    runs = list(townsmith.sweep(study, folder / "sweep", seeds=SEEDS, overrides=budget).runs.values())
    baseline, drawn = runs[0].design("baseline").metrics["homes"], tallest_harmless(open_study(study, None), folder)
    plain, name = max(baseline, drawn), Path(study).stem
    for designs in (WHOLE_RUN, EVALUATIONS):
        homes = [most_harmless(run, designs) for run in runs]
        row(
            f"Infill, {name}: most homes that harm no neighbour in {designs:,} designs, {SEEDS} seeds",
            median_and_range(homes, ".0f"),
            "The best plain block",
            f"{plain:.0f}",
            times(np.median(homes), plain, "as many"),
        )
    row("Homes in the baseline's plain block", f"{baseline:.0f}", "The best that the benchmark draws", f"{drawn:.0f}")
    counts, faults = list(map(different_designs, runs)), list(windows_on_party_walls(runs[0]))
    row(f"Different designs among the first {EVALUATIONS:,}", f"{min(counts)} to {max(counts)}")
    row("Designs with a window on a party wall", f"{sum(faults)} of {len(faults)}")


def main(study=None):
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"), if_at_hand("Infill, Helsinki"):
        search(study or write_helsinki(Path(scratch)), Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
