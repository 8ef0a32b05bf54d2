"""Which drawn building breaks which rule. An evolved one keeps them all by the way that it is made."""

from collections.abc import Mapping

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Ints, Shapes
from townsmith.core.presentation import RIDGE
from townsmith.core.site import LocalSite
from townsmith.models.masterplan.drawn.parts import DrawnParts
from townsmith.models.masterplan.infill.edges import KINDS, PlotEdges
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.rules import FARTHEST_DOOR, far_from_a_street
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import REAL, STEPS, Streets
from townsmith.models.masterplan.zones import Zones

_SLACK, _CARRIAGEWAY, _MOST_NAMED = 0.1, 5.5, 8


def breaches_of(
    local: LocalSite,
    land: Land,
    parts: DrawnParts,
    streets: Streets | None,
    zones: Zones,
    standards: Standards,
    edges: PlotEdges | None,
) -> dict[str, Ints]:
    """The buildings that break each rule, for those that any breaks. With no `streets`, no door is judged."""
    prisms, homes, stock = parts.prisms, parts.layers["homes"], parts.stock
    inner = shapely.buffer(prisms.shapes, -_SLACK, join_style="mitre")
    tree = shapely.STRtree(inner)

    def on(shapes: Shapes) -> Ints:
        return prisms.building[tree.query(shapes, "intersects")[1]]

    def of(chosen: Bools) -> Ints:
        return prisms.building[chosen]

    one, other = tree.query(inner, "intersects")
    clash = (prisms.building[one] != prisms.building[other]) & (prisms.base[one] < prisms.top[other] - _SLACK)
    heights = prisms.top - prisms.ground + RIDGE * (parts.layers["buildings"]["roof"] == "pitched")
    least = np.array([own.least if (own := standards.homes.get(name)) else 0 for name in homes["type"]])
    towers = np.flatnonzero(prisms.type == "tower")
    near, tower = shapely.STRtree(inner[towers]).query(inner[towers], "dwithin", distance=standards.tower_spacing)
    found = {
        "outside the site": of(~shapely.covers(local.boundary, inner) & ~shapely.is_empty(inner)),
        "on water, a kept park, an obstacle or a standing building": on(shapely.get_parts(land.in_the_way)),
        "on public open space": on(parts.land.greens),
        "overlapping another building": prisms.building[one[clash & (prisms.base[other] < prisms.top[one] - _SLACK)]],
        "above the height limit": of(heights > zones.over(prisms.shapes) + 0.01),
        "with homes under their least size": stock.building[
            (homes["area"] < least - 0.01) & ~prisms.is_assumed[prisms.first][stock.building]
        ],
        "with homes that have no window": stock.building[stock.aspects == 0],
        f"within {standards.tower_spacing:g} m of another tower": prisms.building[
            towers[near[prisms.building[towers[near]] != prisms.building[towers[tower]]]]
        ],
    }
    if streets is not None:
        # The width of a real street is only assumed, so its carriageway alone is held against a building.
        widths = np.where(
            (streets.rank == REAL) & ~streets.drawn, np.minimum(streets.widths, _CARRIAGEWAY), streets.widths
        )
        driven = (streets.rank < STEPS) | (streets.rank == REAL)
        found["on a street"] = on(shapely.buffer(streets.network.lines(), widths / 2, cap_style="flat")[driven])
        is_far = far_from_a_street(stock.doors, streets) & (stock.residents > 0)
        found[f"with a door over {FARTHEST_DOOR:g} m from a street"] = np.flatnonzero(is_far)
    for kind, name in enumerate(KINDS if edges is not None else ()):
        assert edges is not None
        own = edges.kind == kind
        lines = shapely.linestrings(edges.segments[own].reshape(-1, 2, 2))
        found[f"within the setback of a {name} edge"] = on(shapely.buffer(lines, edges.setback[own], cap_style="flat"))
    return {rule: np.unique(buildings) for rule, buildings in found.items() if len(buildings)}


def in_words(breaches: Mapping[str, Ints], parts: DrawnParts) -> list[str]:
    """A line for each rule, which names the first few of its buildings."""
    lines = []
    for rule, buildings in breaches.items():
        rest = f", and {len(buildings) - _MOST_NAMED:,} more" if len(buildings) > _MOST_NAMED else ""
        lines.append(f"{rule}: {', '.join(map(parts.prisms.label, buildings[:_MOST_NAMED].tolist()))}{rest}")
    return lines


def by_prism(breaches: Mapping[str, Ints], parts: DrawnParts) -> Column:
    """The rules that each prism's building breaks."""
    broken = {rule: set(buildings.tolist()) for rule, buildings in breaches.items()}
    return np.array(
        ["; ".join(rule for rule in broken if each in broken[rule]) for each in parts.prisms.building.tolist()], object
    )
