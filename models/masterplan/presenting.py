"""What a client's sheet says of a design, where its section is cut, and where its sun stands."""

from datetime import date

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.presentation import Presentation
from townsmith.core.site import LocalSite
from townsmith.evaluators.daylight.sun import sun_directions
from townsmith.models.masterplan.geometry import unit
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.rows import points_of, rows_along
from townsmith.models.masterplan.rules import Rules
from townsmith.models.masterplan.schedule import totals_by
from townsmith.models.masterplan.stock import STOCK

_HOUR, _ASSUMED_LATITUDE, _FAR, _NEARLY_AS_TALL = 13.0, 45.0, 1500.0, 8.0
_METRICS = (
    *("quality", "land_value", "carbon_per_home", "share_noisy", "solar_per_home", "access_minutes"),
    *("share_vsc_27", "share_sun_90min", "dual_aspect", "share_private", "walk_park", "walk_school", "walk_shop"),
    *("street_per_home", "harmed_facades"),
)


def presentation_of(local: LocalSite, rules: Rules, plan: Plan) -> Presentation:
    """Shadows are those of an equinox afternoon, or of midsummer where that sun would be very low."""
    site, homes, buildings, built = local.site, plan["homes"], plan["buildings"], plan[STOCK]
    hectares, storeys = site.boundary.area / 1e4, built.storeys[built.residents > 0]
    green = rules.open_space(plan)
    headlines = [
        (f"{len(homes):,}", "homes"),
        (f"{hectares:,.{2 if hectares < 2 else 1}f} ha", "site"),
        (f"{len(homes) / hectares:,.0f}", "homes a hectare"),
        ("–" if green is None else f"{green / 1e4:,.{2 if hectares < 10 else 1}f} ha", "public open space")
        if rules.plot_area is None
        else (f"{built.floor_areas.sum():,.0f}", "m² of floor"),
        (
            "–".join(map(str, np.unique([storeys.min(initial=99), built.storeys.max(initial=0)])))
            if len(storeys)
            else "0",
            "storeys",
        ),
        ("–" if built.parking is None else f"{built.parking:,}", "parking spaces"),
    ]
    types, tenures = totals_by(homes["type"]), totals_by(homes["tenure"])
    shares = {name: types[name] for name in (*rules.programme.standards.homes, *types) if name in types}
    shares |= tenures if len(tenures) > 1 else {}
    floors = totals_by(buildings["use"], shapely.area(buildings.shapes) * buildings["storeys"])
    lists = {
        "Homes": [
            (name.replace("_", " "), f"{count:,.0f}  ({count / len(homes):.0%})") for name, count in shares.items()
        ],
        "Other uses": [(name, f"{area:,.0f} m²") for name, area in floors.items() if name != RESIDENTIAL],
    }
    metrics = ["homes"] * rules.programme.is_open
    metrics += ["net_to_gross" if name == "street_per_home" and rules.plot_area else name for name in _METRICS]
    latitude = _ASSUMED_LATITUDE if site.latitude is None else site.latitude
    day = date(2025, 3 if abs(latitude) < 65 else 6 if latitude > 0 else 12, 21)
    words = f"Shadows at 1 pm solar time on 21 {('March', 'June', '', 'December')[day.month // 3 - 1]}"
    words += f", as if at {latitude:g}° N" if site.latitude is None else ""
    x, y, z = sun_directions(latitude, day, np.array([_HOUR]), site.north)[0].tolist()
    return Presentation(
        headlines, lists, metrics, _section(local, buildings), (x, y, z), words, site.raster("elevation")
    )


def _section(local: LocalSite, prisms: Layer) -> tuple[float, float, float, float]:
    """Square across one of the taller buildings: the line that cuts most others squarely too."""
    west, south, east, north = local.boundary.bounds
    line = np.array([[west, (south + north) / 2], [east, (south + north) / 2]])
    if len(prisms):
        footprints, heights = (
            local.frame.shapes_in(prisms.shapes),
            prisms["floor_height"] * (prisms["lowest_storey"] + prisms["storeys"]),
        )
        boxes = np.where(
            shapely.get_num_coordinates(footprints) == 5, footprints, shapely.oriented_envelope(footprints)
        )
        bodies = rows_along(np.array([shapely.get_coordinates(box)[:2].ravel() for box in boxes]))
        order, length = np.argsort(-heights, kind="stable"), min(150 + 5 * heights.max(), 450)
        tall = bodies[order[heights[order] >= heights.max() - _NEARLY_AS_TALL]]
        tall = tall[:: max(len(tall) // 40, 1)]
        ends = np.stack([points_of(tall, 0.3 * tall["length"], way * _FAR) for way in (-1, 1)], 1)
        lines = shapely.intersection(shapely.linestrings(ends), local.boundary.convex_hull.buffer(25))
        middles = shapely.line_locate_point(lines, shapely.points(points_of(tall, 0.3 * tall["length"], 0.0)))
        starts = np.clip(middles - length / 2, 0, np.maximum(shapely.length(lines) - length, 0))
        ends = np.stack(
            [shapely.get_coordinates(shapely.line_interpolate_point(lines, starts + more)) for more in (0, length)],
            1,
        )
        cut, body = shapely.STRtree(footprints).query(shapely.linestrings(ends), "intersects")
        square = np.abs(tall["dx"][cut] * bodies["dx"][body] + tall["dy"][cut] * bodies["dy"][body])
        line = _ending_in_the_open(ends[np.bincount(cut, 2 * square**4 - 0.8, len(tall)).argmax()], footprints)
    (x0, y0), (x1, y1) = sorted(local.frame.points_out(line).tolist())
    return x0, y0, x1, y1


def _ending_in_the_open(line: Floats, footprints: Shapes) -> Floats:
    """Each end is carried on until it is clear of the buildings."""
    onward = unit(line - line[::-1])[:, None] * np.arange(0.0, 80.0, 2.0)[:, None]
    is_clear = ~shapely.dwithin(shapely.multipolygons(footprints), shapely.points(line[:, None] + onward), 4.0)
    return line + onward[[0, 1], is_clear.argmax(1)]
