"""The site as the massing model works on it, and its parcels as arrays."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.core.site import LocalSite, Site
from townsmith.evaluators.access.location import ROAD_REACH
from townsmith.evaluators.plan_layers import GroundPoints, points_over
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.typology_settings import OwnForms
from townsmith.models.massing.walking import MOST_PARCELS, Footways, footways_round


class Parcels(NamedTuple):
    """What measuring needs to know of a layout's parcels, any of which may become a park."""

    uv: Floats
    """(parcels, 2): each centre, from 0 to 1 across the site."""
    areas: Floats
    """(parcels,), in m²."""
    edges: Floats
    """(n, 4): the outlines, to measure from when a parcel is a park."""
    parcel_of_edge: Ints
    points: GroundPoints
    """To measure the sun at when a parcel is a park."""
    road_edges: Floats
    """(k, 4): the outlines of the main roads that are near enough to count."""
    footways: Footways | None
    """None if distances are measured in straight lines."""


class MassingSite(LocalSite):
    """A site in local coordinates, with the settings that it is to be built by."""

    def __init__(self, site: Site, settings: MassingSettings, own_forms: OwnForms) -> None:
        super().__init__(site)
        self.settings = settings
        self.own_forms = own_forms
        """The user's functions that typologies name as their form."""

    def parcels(self, shapes: Shapes, main_roads: Shapes) -> Parcels:
        """The arrays for a layout, from the polygons of its parcels and main roads, in metres in the local frame."""
        import shapely

        low, high = np.reshape(self.boundary.bounds, (2, 2))
        uv = (shapely.get_coordinates(shapely.centroid(shapes)) - low) / (high - low)
        roads = polygons_in(shapely.intersection(main_roads, self.boundary.buffer(ROAD_REACH + 1)))
        roads, footways = roads[shapely.dwithin(roads, self.boundary, ROAD_REACH)], None
        if self.settings.distances == "walking":
            if len(shapes) > MOST_PARCELS:
                raise InputError(f'model.distances = "walking" takes up to {MOST_PARCELS:,} parcels. Use "straight".')
            stations = self.landmarks("station")[:, :2]
            footways = footways_round(shapes, self.shapes("obstacles"), self.shapes("parks"), stations)
        edges, owners = outline_segments(shapes)
        points = points_over(self, shapes)
        return Parcels(uv, shapely.area(shapes), edges, owners, points, outline_segments(roads)[0], footways)
