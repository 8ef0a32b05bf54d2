"""Tries every model on real sites, on every core, and writes docs/real-sites.md.

    python -m benchmarks.real_sites             carries on from any outcomes that are saved in build/benchmarks
    python -m benchmarks.real_sites MODEL...    only tries those, and prints their tables

A design counts only once all its layers are built, exported and read back.
"""

import json
import re
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

import townsmith
from benchmarks.machine import heading_of, line_of
from benchmarks.pages import ROOT, fill, saved_at, tables
from oracles.exported import read_layers
from oracles.masterplan_rules import broken_rules
from samples.sites import real_file, write_study
from townsmith.cluster.embedded import available_cores

PAGE = ROOT / "docs/real-sites.md"
HOMES_A_HECTARE, LEAST_HECTARES, MOSTLY = 100, 4.95, 0.8
HOUSING = ("tyersal_lane", "allerton_bywater", "great_kneighton", "trumpington_meadows", "bath_riverside")
RAN, INFEASIBLE, UNSOUND, REFUSED, FAILED = OUTCOMES = ("Ran", "None feasible", "Broke a rule", "Refused", "Failed")


class Site(NamedTuple):
    name: str
    keys: dict
    """Those of `[site]`."""
    hectares: float = 0.0
    homes: int = 0


class Trial(NamedTuple):
    """How a model is tried."""

    groups: tuple[str, ...]
    genomes: int
    layer: str | None
    """One that its export must hold shapes in. With none, the export is a raster."""
    settings: str = ""


def outlines(file, column):
    """Each large shape of a file."""
    path = real_file(file)
    meta, ids, shapes, (names,) = pyogrio.raw.read(path, columns=[column], return_fids=True)
    degrees = pyproj.Transformer.from_crs(meta["crs"], 4326, always_xy=True)
    for fid, name, shape in zip(ids, names, shapely.orient_polygons(shapely.from_wkb(shapes)), strict=True):
        placed = shapely.transform(shape, degrees.transform, interleaved=False)
        hectares = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(placed)[0]) / 1e4
        if hectares > LEAST_HECTARES:
            keys = {"boundary": {"path": path, "where": f"FID = {fid}"}}
            yield Site(f"{name or 'Unnamed'} (FID {fid})", keys, hectares, round(hectares * HOMES_A_HECTARE))


def housing_sites():
    for name in HOUSING:
        layers = read_layers(path := real_file(f"housing/{name}.gpkg"))
        keys = {layer: {"path": path, "layer": layer} for layer in ("boundary", "network") if layer in layers}
        hectares, homes = layers["boundary"]["geometry"][0].area / 1e4, int(layers["boundary"]["homes"][0])
        yield Site(name.replace("_", " ").title(), keys, hectares, homes)


def maps():
    def path(name):
        return real_file(f"land-use/{name}.tif")

    classes = {"1": "vegetation", "2": "residential", "3": "other"}
    ground = {name: path(f"plum_island_{name}") for name in ("slope", "elevation")}
    yield Site("Plum Island", {"land_use": {"path": path("plum_island_1999"), "classes": classes}, **ground})
    yield Site("Augusta", {"land_use": {"path": path("augusta_nlcd"), "classes": "nlcd"}})


ENGLISH, LONDON, TRAFFORD, MAPS = "Housing sites", "London brownfield", "Trafford green spaces", "Land use maps"
GROUPS = {
    ENGLISH: housing_sites,
    LONDON: lambda: outlines("sites/london_brownfield_5_150ha.shp", "sitenamead"),
    TRAFFORD: lambda: outlines("sites/trafford_greenspace_sites.geojson", "site_name"),
    MAPS: maps,
}
TRIALS = {
    "masterplan": Trial((ENGLISH, LONDON), 50, "buildings", "homes = {homes}"),
    "massing": Trial((LONDON, TRAFFORD), 10, "buildings"),
    "streets": Trial((LONDON, TRAFFORD), 1, "lots", "cycles = 200"),
    "regeneration": Trial((LONDON, TRAFFORD), 10, "lots"),
    "landscape": Trial((LONDON, TRAFFORD), 1, "components", 'typology = "farmland"'),
    "growth": Trial((MAPS,), 1, None),
}


def best_design(problem, count):
    """Of so many random genomes, and the share of them that is feasible. It raises if any fails."""
    rng = np.random.default_rng(1)
    genomes = [problem.space.random(rng) for _ in range(count)]
    if count == 1:
        design = problem.design(genomes[0])
        return design, float(not design.unmet)
    rows = problem.evaluate(genomes).to_pylist()
    if failed := [row["error"] for row in rows if row["status"] == "failed"]:
        raise RuntimeError(failed[0].strip().splitlines()[-1])
    best = max(rows, key=lambda row: (row["status"] == "ok", row["fitness"] is not None, row["fitness"] or 0))
    return problem.design(best), sum(row["status"] == "ok" for row in rows) / count


def faults_in_export(model, site, design, folder):
    """The rules that it breaks. It raises if the export is empty."""
    if (layer := TRIALS[model].layer) is None:
        with rasterio.open(design.export(folder / "plan.tif")) as file:
            assert len(np.unique(file.read(1))) > 1, "the exported map is blank"
        return []
    layers = read_layers(design.export(folder / "plan.gpkg"))
    assert layer in layers and len(layers[layer]["geometry"]), f"the export has no {layer}"
    if model != "masterplan":
        return []
    network = read_layers(site.keys["network"]["path"])["network"]["geometry"] if "network" in site.keys else ()
    return broken_rules(layers, site.homes, network=network)


def outcome(model, site, folder):
    """One of `OUTCOMES`, the reason, and the share of genomes that is feasible."""
    trial = TRIALS[model]
    study = write_study(folder / "s.toml", site.keys, trial.settings.format(homes=site.homes), "", kind=model)
    try:
        problem = townsmith.problem(study, workers=0)
    except townsmith.InputError as error:
        return REFUSED, str(error), 0.0
    with problem:
        design, feasible = best_design(problem, trial.genomes)
        broken = faults_in_export(model, site, design, folder)
    if not feasible:
        return INFEASIBLE, f"{len(design.unmet)} unmet, the first being: {design.unmet[0]}", 0.0
    return UNSOUND if broken else RAN, "; ".join(broken), feasible


def tried(model, site):
    began = time.perf_counter()
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            word, reason, feasible = outcome(model, site, Path(folder))
        except Exception as error:
            word, reason, feasible = FAILED, f"{type(error).__name__}: {error}", 0.0
    # No folder of this machine's belongs on the page.
    reason = re.sub(r"(?<![\w.])/(?:[^\s/]+/)+", "", reason).removeprefix("s.toml: ")
    return {"outcome": word, "reason": reason, "feasible": feasible, "seconds": time.perf_counter() - began}


def try_all(cases, saved):
    """The result of each model, group and site. Those that are not yet in the file `saved` are added to it."""
    results = json.loads(saved.read_text()) if saved.exists() else {}
    keys = [f"{model}, {group}, {site.name}" for model, group, site in cases]
    processes = ProcessPoolExecutor(available_cores(), get_context("spawn"))
    try:
        left = [(key, case) for key, case in zip(keys, cases, strict=True) if key not in results]
        futures = {processes.submit(tried, model, site): key for key, (model, _, site) in left}
        for future in as_completed(futures):
            result = results[futures[future]] = future.result()
            print(
                futures[future], "{outcome}, in {seconds:.1f} s. {reason}".format(**result), sep=": ", file=sys.stderr
            )
            saved.with_suffix(".part").write_text(json.dumps(results))
            saved.with_suffix(".part").replace(saved)
    finally:
        processes.shutdown(cancel_futures=True)
    return [results[key] for key in keys]


def span(values, form):
    return " to ".join(dict.fromkeys(f"{value:{form}}" for value in (min(values), max(values))))


def feasibility(name, found):
    sites, shares = [site for site, _ in found], [result["feasible"] for _, result in found]
    sizes = span([site.hectares for site in sites], ".1f"), span([site.homes for site in sites], ",")
    return line_of(name, *sizes, span(shares, ".0%"), f"{sum(share >= MOSTLY for share in shares)} of {len(shares)}")


def lines_of(cases, results, absent):
    """Those of each table of the page. `absent` says why a group has no sites."""
    counts = heading_of("Model", "Sites", "Tried", *OUTCOMES).splitlines()
    feasible = heading_of("Sites", "ha", "Homes", "Feasible genomes", f"Sites with {MOSTLY:.0%} or more").splitlines()
    reasons = heading_of("Model", "Sites", "Site", "Outcome", "Reason").splitlines()
    for (model, group), own in groupby(zip(cases, results, strict=True), lambda pair: pair[0][:2]):
        found = [(case[2], result) for case, result in own]
        tally = Counter(result["outcome"] for _, result in found)
        counts.append(line_of(f"`{model}`", group, len(found), *(tally[word] for word in OUTCOMES)))
        for site, result in found:
            if result["outcome"] != RAN:
                reasons.append(line_of(f"`{model}`", group, site.name, result["outcome"], result["reason"]))
        if group == ENGLISH:
            feasible += [feasibility(site.name, [(site, result)]) for site, result in found]
        elif model == "masterplan":
            feasible.append(feasibility(group, found))
    counts += [line_of("", group, f"skipped: {why}", *[""] * len(OUTCOMES)) for group, why in absent.items()]
    reasons += [line_of("", "", "None", "", "")] if len(reasons) == 2 else []
    return {"counts": counts, "feasibility": feasible, "reasons": reasons}


def main(*models):
    if unknown := set(models) - set(TRIALS):
        sys.exit(f"There is no model called {min(unknown)}. Choose from: {', '.join(TRIALS)}.")
    sites, absent, saved = {}, {}, saved_at("real_sites")
    for group, read in GROUPS.items():
        try:
            sites[group] = list(read())
        except pytest.skip.Exception as reason:
            sites[group], absent[group] = [], reason.msg
    cases = [(each, group, site) for each in models or TRIALS for group in TRIALS[each].groups for site in sites[group]]
    results = try_all(cases, saved)
    lines = lines_of(cases, results, absent)
    print(*map(tables, lines.values()), sep="\n\n")
    if saved != saved_at("real_sites"):
        sys.exit(f"{PAGE.name} is left as it was, because the source has changed meanwhile.")
    if not models:
        fill(PAGE, lines, sum(result["seconds"] for result in results) / available_cores() / 60)


if __name__ == "__main__":
    main(*sys.argv[1:])
