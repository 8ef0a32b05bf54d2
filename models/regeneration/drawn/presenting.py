"""What a client's sheet says of a design, where its section is cut, and where its sun stands."""

from datetime import date

import numpy as np
import shapely

from townsmith.core.frame import Frame
from townsmith.core.presentation import Presentation
from townsmith.core.site import SERVICE_KINDS, Site
from townsmith.evaluators.daylight.sun import sun_directions
from townsmith.models.regeneration.drawn.pieces import frame_of
from townsmith.models.regeneration.drawn.structures import DrawnLots
from townsmith.models.regeneration.estate import Estate

NAMES = {
    "residential": "homes",
    "education": "school",
    "commercial": "commercial",
    "convenience": "shop",
    "health": "health",
    "open_space": "park",
    "transport": "stop",
    "later_phase": "later phase",
}
"""On the plan. Any other use goes by its own name."""
_METRICS = ("log_f", "mean_walk", "within_400", "deprived_walk", "neighbour_walk")
_GREEN_USES = ("open_space", "allotments", "meadow", "woodland", "green")
_HOUR, _ASSUMED_LATITUDE, _SECTION = 13.0, 45.0, 100.0


def _area(hectares: float) -> str:
    return f"{hectares:,.2f} ha" if hectares >= 0.1 else f"{1e4 * hectares:,.0f} m²"


def presentation_of(site: Site, frame: Frame, estate: Estate, lots: DrawnLots) -> Presentation:
    """Shadows are those of an equinox afternoon, or of midsummer where that sun would be very low."""
    hectares, homes = shapely.area(lots.shapes) / 1e4, np.flatnonzero(lots.uses == "residential")
    headlines = [
        (f"{len(homes):,}", "homes"),
        (f"{site.boundary.area / 1e4:,.1f} ha", "site"),
        (f"{lots.built.sum() - len(homes):,}", "services"),
        (f"{hectares[np.isin(lots.uses, _GREEN_USES)].sum():,.1f} ha", "green space"),
    ]
    totals = {use: hectares[lots.uses == use].sum() for use in dict.fromkeys(lots.uses)}
    land = [(NAMES.get(use, use), _area(totals[use])) for use in sorted(totals, key=lambda use: -totals[use])]
    latitude = _ASSUMED_LATITUDE if site.latitude is None else site.latitude
    month, name = (3, "March") if abs(latitude) < 65 else (6, "June") if latitude > 0 else (12, "December")
    words = f"Shadows at 1 pm solar time on 21 {name}" + (
        f", as if at {latitude:g}° N" if site.latitude is None else ""
    )
    x, y, z = sun_directions(latitude, date(2025, month, 21), np.array([_HOUR]), site.north)[0].tolist()
    # The section crosses the street of the home that is most nearly in the middle of them all.
    places = estate.entrances[lots.lot[homes]]
    middle = lots.lot[homes[np.hypot(*(places - places.mean(axis=0)).T).argmin()]]
    ends = frame_of(estate.lots.fronts[middle]).points_out(np.array([(0, -_SECTION), (0, _SECTION)]))
    line = shapely.LineString(frame.points_out(ends)) & site.boundary.convex_hull.buffer(15)
    (x0, y0), (x1, y1) = sorted(shapely.get_coordinates(line)[[0, -1]].tolist())
    metrics = [*_METRICS, *(f"walk_{use}" for use in SERVICE_KINDS)]
    return Presentation(headlines, {"Land": land}, metrics, (x0, y0, x1, y1), (x, y, z), words)
