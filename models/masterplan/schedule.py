"""The schedule of accommodation. Every figure in it is measured from the layers that are exported."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Column, Floats
from townsmith.core.layers import Table
from townsmith.core.plan import Plan
from townsmith.core.presentation import Schedule
from townsmith.core.site import LocalSite
from townsmith.evaluators.scene import unstack
from townsmith.models.masterplan.checks import checks_of
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.rules import Rules

SCHEDULED = ("streets", "plots", "open_space", "parking", "buildings", "cores", "homes", "entrances")
"""The layers that it reads."""
PUBLIC = ("park", "green", "kept park")
"""The kinds of open space that count."""
GEA, GIA, _NIA = "gross external m²", "gross internal m²", "net internal m²"
"""The units of floor area, as a schedule's headings give them."""


def totals_by(keys: Column, values: Floats | None = None) -> dict[str, float]:
    """The sum of some values, or the number of rows, for each key."""
    names, key = np.unique(keys.astype(str), return_inverse=True)
    return dict(zip(names.tolist(), np.bincount(key, values, len(names)).tolist(), strict=True))


def public_open_space(plan: Plan) -> float:
    """m² of parks and greens."""
    return float(shapely.area(plan["open_space"].shapes[np.isin(plan["open_space"]["kind"], PUBLIC)]).sum())


def schedule_of(local: LocalSite, rules: Rules, plan: Plan) -> Schedule:
    """Totals are on the first sheet alone, so that a column of any other can be summed."""
    homes, prisms, plots, share = (
        plan["homes"],
        plan["buildings"],
        plan["plots"],
        rules.programme.standards.internal_share,
    )
    count, footprints = len(plan["entrances"]), shapely.area(prisms.shapes)
    first = np.unique(prisms["building"], return_index=True)[1]
    lowest, is_lived_in = prisms["lowest_storey"], prisms["use"] == RESIDENTIAL
    plot_of, gross = prisms["plot"][first], footprints * prisms["storeys"]
    types = {name: homes["type"] == name for name in (*(rules.programme.settings.mix or ()), *totals_by(homes["type"]))}
    tenures = {name: homes["tenure"] == name for name in (*rules.programme.tenure, *totals_by(homes["tenure"]))}

    def areas(
        of_prism: Column, of_home: Column, rows: int, external: Floats = gross, lived_in: Column = is_lived_in
    ) -> dict[str, Column]:
        whole = np.bincount(of_prism, external, rows)
        columns = {"homes": np.bincount(of_home, minlength=rows), GEA: whole, GIA: whole * share}
        columns |= {
            _NIA: np.bincount(of_home, homes["area"], rows),
            f"other uses, {GEA}": np.bincount(of_prism, external * ~lived_in, rows),
        }
        return columns | {
            f"{name} homes": np.bincount(of_home[own], minlength=rows)
            for name, own in (*types.items(), *tenures.items())
        }

    prism, above = unstack(prisms["storeys"])
    storeys = np.zeros(count, np.int64)
    np.maximum.at(storeys, prisms["building"], prisms["storeys"] + lowest)
    start, (building, storey) = np.cumsum(storeys) - storeys, unstack(storeys)
    floors = areas(
        start[prisms["building"][prism]] + above + lowest[prism],
        start[homes["building"]] + homes["storey"],
        len(storey),
        footprints[prism],
        is_lived_in[prism],
    )
    heights = np.zeros(count)
    np.maximum.at(heights, prisms["building"], prisms["top"] - prisms["base"][first][prisms["building"]])
    land, by_plot = shapely.area(plots.shapes), areas(prisms["plot"], plot_of[homes["building"]], len(plots))
    parking = plan["parking"]
    on_plot = np.flatnonzero(parking["kind"] != "street")
    plot = shapely.STRtree(plots.shapes).query_nearest(
        shapely.point_on_surface(parking.shapes[on_plot]), all_matches=False
    )[1]
    by_plot |= {
        "homes a hectare": by_plot["homes"] / land * 1e4,
        "parking spaces": np.bincount(plot, parking["spaces"][on_plot], len(plots)).astype(int),
    }
    about = {
        "building": np.arange(count),
        **({"name": prisms["name"][first]} if (prisms["name"] != "").any() else {}),
        "plot": plot_of,
        "type": prisms["type"][first],
        "storeys": storeys,
        "height m": heights,
        **({"breaks": prisms["breaks"][first]} if "breaks" in prisms.columns else {}),
    }
    sheets = {
        "Summary": _summary(local, plan, gross, share),
        "Checks": checks_of(local, rules, plan),
        "Plots": {"plot": plots["plot"], "use": plots["use"], "land m²": land} | by_plot,
        "Buildings": about
        | {"footprint m²": np.bincount(prisms["building"], footprints * (lowest == 0), count)}
        | areas(prisms["building"], homes["building"], count),
        "Floors": {"building": building, "plot": plot_of[building], "storey": storey} | floors,
        "Types": _grouped("type", types, tenures, homes["area"]),
        "Tenure": _grouped("tenure", tenures, types, homes["area"]),
        "Homes": {name: homes[name] for name in ("home", "building", "storey", "type", "tenure")}
        | {_NIA: homes["area"]},
    }
    return Schedule({name: Table(columns) for name, columns in sheets.items()})


def _grouped(
    heading: str, groups: Mapping[str, Column], others: Mapping[str, Column], areas: Floats
) -> dict[str, Column]:
    counts, net = (
        np.array([own.sum() for own in groups.values()]),
        np.array([areas[own].sum() for own in groups.values()]),
    )
    columns = {
        heading: np.array(list(groups), object),
        "homes": counts,
        "share %": 100 * counts / max(len(areas), 1),
        _NIA: net,
    }
    columns["mean m²"] = net / np.maximum(counts, 1)
    return columns | {
        f"{name} homes": np.array([(own & other).sum() for own in groups.values()]) for name, other in others.items()
    }


def _summary(local: LocalSite, plan: Plan, gross: Floats, share: float) -> dict[str, Column]:
    homes, prisms, streets, spaces, parking = (
        plan[name] for name in ("homes", "buildings", "streets", "open_space", "parking")
    )
    hectares, lived_in, new = local.boundary.area / 1e4, gross[prisms["use"] == RESIDENTIAL].sum(), ~streets["existing"]
    rows: Sequence[tuple[str, float, str]] = [
        ("Site", hectares, "ha"),
        ("Homes", len(homes), ""),
        ("Homes a hectare", len(homes) / hectares, ""),
        ("Gross external area", gross.sum(), "m²"),
        ("Gross internal area", gross.sum() * share, "m²"),
        ("Net internal area of homes", homes["area"].sum(), "m²"),
        ("Net ÷ gross internal area of homes", 100 * homes["area"].sum() / max(lived_in * share, 1), "%"),
        *((f"Gross external area: {use}", area, "m²") for use, area in totals_by(prisms["use"], gross).items()),
        ("Plot ratio", gross.sum() / local.boundary.area, ""),
        ("Public open space", public_open_space(plan), "m²"),
        *(
            (f"Open land: {kind}", area, "m²")
            for kind, area in totals_by(spaces["kind"], shapely.area(spaces.shapes)).items()
        ),
        *(
            (f"Plots: {use}", area, "m²")
            for use, area in totals_by(plan["plots"]["use"], shapely.area(plan["plots"].shapes)).items()
        ),
        *(
            (f"New streets: {name}", metres, "m")
            for name, metres in totals_by(streets["class"][new], shapely.length(streets.shapes[new])).items()
        ),
        ("Parking spaces", int(parking["spaces"].sum()), ""),
        ("Parking spaces a home", parking["spaces"].sum() / max(len(homes), 1), ""),
        *(
            (f"Parking spaces: {kind}", round(count), "")
            for kind, count in totals_by(parking["kind"], parking["spaces"]).items()
        ),
    ]
    return {
        name: np.array(cells, object)
        for name, cells in zip(("figure", "value", "unit"), zip(*rows, strict=True), strict=True)
    }
