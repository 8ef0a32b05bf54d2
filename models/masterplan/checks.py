"""The schedule's pass-or-fail sheet: the brief and the standards, against what is measured on a design's layers."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Column
from townsmith.core.plan import Plan
from townsmith.core.presentation import CHECK_HEADINGS, RIDGE
from townsmith.core.site import LocalSite
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.evaluators.privacy import facing_distances
from townsmith.models.masterplan.programme import PARK, counted_toward, purpose_of
from townsmith.models.masterplan.rules import FARTHEST_DOOR, Rules, ways_in
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import STREETS

_MOST_SCRAPS = 5.0


class _Check(NamedTuple):
    what: str
    wanted: str
    achieved: float
    passes: bool


def _at_least(what: str, wanted: float, achieved: float) -> _Check:
    return _Check(what, f"at least {wanted:,.10g}", achieved, achieved >= wanted - 0.01)


def _at_most(what: str, wanted: float, achieved: float) -> _Check:
    return _Check(what, f"at most {wanted:,.10g}", achieved, achieved <= wanted + 0.01)


def _named(uses: Column, name: str, names: Collection[str]) -> Column:
    return np.isin(uses, [use for use in set(uses) if counted_toward(use, names) == name])


def checks_of(local: LocalSite, rules: Rules, plan: Plan) -> dict[str, Column]:
    """The sheet's columns."""
    groups = {
        "brief": list(_of_the_brief(rules, plan)),
        "standards": list(_of_the_standards(local, rules, plan)),
    }
    rows = [
        (source, each.what, each.wanted, float(each.achieved), "pass" if each.passes else "fail")
        for source, checks in groups.items()
        for each in checks
    ]
    return {name: np.array(cells, object) for name, cells in zip(CHECK_HEADINGS, zip(*rows, strict=True), strict=True)}


def _of_the_brief(rules: Rules, plan: Plan) -> Iterator[_Check]:
    programme = rules.brief_for(plan[STOCK])
    brief, homes, prisms, plots = programme.settings, plan["homes"], plan["buildings"], plan["plots"]
    wanted_homes = "the most that fit" if programme.is_open else f"{programme.homes:,}, within 1%"
    yield _Check("Homes", wanted_homes, len(homes), abs(len(homes) - programme.homes) <= programme.homes / 100)
    for column, shares in (("type", brief.mix or {}), ("tenure", brief.tenure)):
        for name, share in shares.items():
            wanted, found = (
                100 * share / sum(shares.values()),
                100 * float((homes[column] == name).sum()) / max(len(homes), 1),
            )
            # In a scheme of under 50 homes, one home is more than 2 points.
            yield _Check(
                f"Homes that are {name}, %",
                f"{wanted:.3g}, within 2",
                found,
                abs(found - wanted) <= max(2, 100 / programme.homes),
            )
    for name in (names := dict.fromkeys(use.name for use in brief.uses)):
        floor, land = (
            sum(getattr(use, key) or 0 for use in brief.uses if use.name == name) for key in ("floor_area", "land")
        )
        if floor:
            yield _at_least(
                f"Floor area of {name}, m²",
                floor,
                (shapely.area(prisms.shapes) * prisms["storeys"])[_named(prisms["use"], name, names)].sum(),
            )
        if land:
            own = plots.shapes[_named(plots["use"], name, names)]
            if purpose_of(name) == PARK and not floor:
                count = sum(use.name == name for use in brief.uses)
                own = np.array(sorted(plan[OPEN_LAND].parks, key=shapely.area)[-count:], object)
            yield _at_least(f"Land for {name}, m²", land, shapely.area(own).sum())
    if (open_space := rules.open_space(plan)) is not None:
        yield _at_least(
            "Unbuilt ground, m²" if rules.plot_area else "Public open space, m²", brief.open_space or 0, open_space
        )
    if plan[STOCK].parking is not None:
        yield _at_least("Parking spaces", programme.parking, plan["parking"]["spaces"].sum())
    if brief.max_height:
        ridges = RIDGE * (np.bincount(prisms["building"], prisms["roof"] == "pitched") > 0)
        yield _at_most("Tallest building, m", brief.max_height, (plan[STOCK].heights + ridges).max(initial=0))


def _of_the_standards(local: LocalSite, rules: Rules, plan: Plan) -> Iterator[_Check]:
    standards, homes, prisms, streets, cores = (
        rules.programme.standards,
        plan["homes"],
        plan["buildings"],
        plan["streets"],
        plan["cores"],
    )
    for name in sorted(standards.homes.keys() & set(homes["type"])):
        yield _at_least(f"Smallest {name}, m²", standards.homes[name].least, homes["area"][homes["type"] == name].min())
    yield _at_most(
        "Buildings that leave the site", 0, (~shapely.contains(local.site.boundary.buffer(0.01), prisms.shapes)).sum()
    )
    spaces, outlooks = plan["open_space"], plan[OUTLOOKS]
    scraps = shapely.area(spaces.shapes[spaces["kind"] == "verge"]).sum()
    yield _at_most("Site in scraps too thin to use, %", _MOST_SCRAPS, 100 * scraps / local.boundary.area)
    if len(homes):
        farthest = outlooks.best(facing_distances(outlooks.stacks, plan[WALLS]))
        what = f"Homes with a wall within {standards.privacy:g} m of every window"
        yield _at_most(what, 0, (farthest < standards.privacy - 0.1).sum())
    driven = streets.where(~np.isin(streets["class"], ("steps", "path")))
    if len(driven) and len(prisms):
        edges = shapely.STRtree(shapely.buffer(driven.shapes, driven["width"] / 2, quad_segs=2))
        gaps = edges.query_nearest(plan["entrances"].shapes, return_distance=True, all_matches=False)[1]
        yield _at_most("Farthest entrance from a street, m", FARTHEST_DOOR, gaps.max())
    if not (local.is_level or rules.plot_area):
        yield _at_most(
            "Steepest new street, %",
            100 * standards.max_gradient,
            100 * np.nan_to_num(driven["gradient"]).max(initial=0),
        )
    if rules.plot_area is None and np.isfinite(streets["gradient"]).any():
        yield _at_least("Ways in", 2 if len(homes) > standards.two_ways_in_above else 1, ways_in(plan[STREETS]))
    if len(cores):
        floors, flats = np.unique(np.column_stack([homes["building"], homes["storey"]]), axis=0, return_counts=True)
        serving = ((cores["building"] == floors[:, :1]) & (cores["storeys"] > floors[:, 1:])).sum(1)
        yield _at_most(
            "Most flats to a core on a floor",
            standards.flats_per_core,
            np.ceil(flats[serving > 0] / serving[serving > 0]).max(initial=0),
        )
        is_tall = (cores["storeys"] - 1) * standards.storey_height > standards.two_stairs_above
        yield _at_most(
            f"Cores above {standards.two_stairs_above:g} m with one stair", 0, (is_tall & (cores["stairs"] < 2)).sum()
        )
    if "breaks" in prisms.columns:
        yield _at_most("Buildings that break a rule", 0, len(set(prisms["building"][prisms["breaks"] != ""])))
    towers = prisms.where(prisms["type"] == "tower")
    if len(np.unique(towers["building"])) > 1:
        apart = shapely.distance(towers.shapes[:, None], towers.shapes)[
            towers["building"][:, None] != towers["building"]
        ]
        yield _at_least("Least distance between towers, m", standards.tower_spacing, apart.min())
