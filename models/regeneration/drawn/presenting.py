"""What a client's sheet says of a design."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.core.presentation import Presentation
from townsmith.core.site import SERVICE_KINDS, LocalSite, Site
from townsmith.models.client_sheet import presented
from townsmith.models.regeneration.drawn.structures import DrawnLots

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


def _area(hectares: float) -> str:
    return f"{hectares:,.2f} ha" if hectares >= 0.1 else f"{1e4 * hectares:,.0f} m²"


def presentation_of(site: Site, lots: DrawnLots, buildings: Layer) -> Presentation:
    """The ground is level, as it is for the model."""
    hectares, homes = shapely.area(lots.shapes) / 1e4, np.flatnonzero(lots.uses == "residential")
    headlines = [
        (f"{len(homes):,}", "homes"),
        (f"{site.boundary.area / 1e4:,.1f} ha", "site"),
        (f"{lots.built.sum() - len(homes):,}", "services"),
        (f"{hectares[np.isin(lots.uses, _GREEN_USES)].sum():,.1f} ha", "green space"),
    ]
    totals = {use: hectares[lots.uses == use].sum() for use in dict.fromkeys(lots.uses)}
    land = [(NAMES.get(use, use), _area(totals[use])) for use in sorted(totals, key=lambda use: -totals[use])]
    prisms = buildings.with_columns({"floor_height": buildings["top"] / buildings["storeys"], "lowest_storey": 0})
    metrics = [*_METRICS, *(f"walk_{use}" for use in SERVICE_KINDS)]
    return replace(presented(LocalSite(site), prisms, headlines, {"Land": land}, metrics), terrain=None)
