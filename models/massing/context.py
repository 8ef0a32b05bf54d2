"""What a site gives every design alike: its frame and ground, its neighbours, its sun and its parks."""

from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.evaluators.location import ROAD_REACH
from townsmith.evaluators.scene import STAND_OFF, prism_segments, stacks_of_rows, walls_of_segments
from townsmith.evaluators.skylight import vertical_sky_components
from townsmith.evaluators.solar import day_of_suns, solstice_suns
from townsmith.models.massing.scoring import Parcels, Surroundings, Windows
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.walking import MOST_PARCELS, footways_round
from townsmith.models.site import Site

_WINDOW_SPACING, _NEIGHBOURS_STOREY, _LOWEST_WINDOW = 6.0, 3.0, 1.6
_SHORTEST_WALL, _LEAST_VSC = 3.0, 5.0
_PARK_SPACING = 8.0


@dataclass(frozen=True)
class Context:
    """Shapes are in the frame, and heights are above `datum`, which is the lowest ground."""

    site: Site
    settings: MassingSettings
    frame: Frame
    boundary: shapely.Geometry
    datum: float

    @classmethod
    def of(cls, site: Site, settings: MassingSettings) -> "Context":
        frame, datum = Frame.along(site.boundary), 0.0 if site.terrain is None else float(site.terrain.heights.min())
        return cls(site, settings, frame, frame.shapes_in(site.boundary), datum)

    def ground_at(self, points: Floats) -> Floats:
        if self.site.terrain is None:
            return np.zeros(len(points))
        return self.site.terrain.at(self.frame.points_out(points[:, :2])) - self.datum

    def levels(self, shapes: Shapes) -> Floats:
        """The ground at the middle of each, to a centimetre."""
        return self.ground_at(shapely.get_coordinates(shapely.centroid(shapes))).round(2)

    def landmarks(self, kind: str | None = None) -> Floats:
        points = self.frame.points_in(self.site.landmarks if kind is None else self.site.landmarks_of(kind))
        points[:, 2] += self.ground_at(points)
        return points

    def surroundings(self) -> Surroundings:
        site, settings, stations = self.site, self.settings, self.landmarks("station")[:, :2]
        north, parks = site.north + float(np.degrees(self.frame.angle)), self.frame.shapes_in(site.parks)
        neighbours, day = self._segments(site.buildings, site.building_heights), None
        if site.latitude is not None and (settings.daylight or settings.park_sun):
            day = day_of_suns(site.latitude, settings.sun_date, settings.min_sun_altitude, north)
        return Surroundings(
            neighbours=neighbours,
            desirable=self.landmarks("desirable"),
            undesirable=self.landmarks("undesirable"),
            suns=np.empty((0, 3)) if site.latitude is None else solstice_suns(site.latitude, north),
            sun_wanted=settings.sun == "seek",
            stations=np.hstack([stations, stations]),
            park_edges=outline_segments(parks)[0],
            park_points=self._points_in(parks)[0],
            daylight=settings.daylight,
            day=day,
            windows=self._windows(neighbours) if settings.neighbours else None,
            park_sun=settings.park_sun,
        )

    def parcels(self, shapes: Shapes, main_roads: Shapes) -> Parcels:
        low, high = np.reshape(self.boundary.bounds, (2, 2))
        uv = (shapely.get_coordinates(shapely.centroid(shapes)) - low) / (high - low)
        roads = polygons_in(shapely.intersection(main_roads, self.boundary.buffer(ROAD_REACH + 1)))
        roads, footways = roads[shapely.dwithin(roads, self.boundary, ROAD_REACH)], None
        if self.settings.distances == "walking":
            if len(shapes) > MOST_PARCELS:
                raise InputError(f'model.distances = "walking" takes up to {MOST_PARCELS:,} parcels. Use "straight".')
            barriers, parks = self.frame.shapes_in(self.site.obstacles), self.frame.shapes_in(self.site.parks)
            footways = footways_round(shapes, barriers, parks, self.landmarks("station")[:, :2])
        points = self._points_in(shapes)
        return Parcels(
            uv, shapely.area(shapes), *outline_segments(shapes), *points, outline_segments(roads)[0], footways
        )

    def _segments(self, footprints: Shapes, heights: Floats) -> Floats:
        footprints = self.frame.shapes_in(footprints)
        return prism_segments(footprints, heights + self.levels(footprints))

    def _points_in(self, shapes: Shapes) -> tuple[Floats, Ints]:
        """Evenly spread, each with its share of the area; and the shape that it is in."""
        rows = [np.empty((0, 5))]
        for number, shape in enumerate(shapes if self.settings.park_sun else ()):
            (west, south, east, north), step = shape.bounds, max(_PARK_SPACING, np.sqrt(shape.envelope.area / 400))
            x, y = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1)
            points = np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]
            points = points if len(points) else shapely.get_coordinates(shape.point_on_surface())
            about = np.broadcast_to([shape.area / len(points), number], (len(points), 2))
            rows.append(np.column_stack([points, self.ground_at(points) + 0.01, about]))
        table = np.vstack(rows)
        return table[:, :4].copy(), table[:, 4].astype(np.int64)

    def _windows(self, neighbours: Floats) -> Windows:
        """One on each storey, every few metres along the walls that have the site in front of them."""
        site, reach = self.site, self.settings.neighbour_reach
        footprints = self.frame.shapes_in(site.buildings)
        levels = self.levels(footprints)
        near = np.flatnonzero(shapely.dwithin(self.boundary, footprints, reach))
        edges, owner = outline_segments(footprints[near])
        steps = edges[:, 2:] - edges[:, :2]
        lengths = np.hypot(*steps.T)
        counts = np.where(lengths >= _SHORTEST_WALL, np.maximum(np.rint(lengths / _WINDOW_SPACING), 1), 0).astype(int)
        edge = np.repeat(np.arange(len(edges)), counts)
        along = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
        normals, owner = steps[edge, ::-1] * (1, -1) / lengths[edge, None], near[owner[edge]]
        points = edges[edge, :2] + along[:, None] * steps[edge] + STAND_OFF * normals

        # A party wall has windows only above the roof beside it.
        roofs, lowest = np.zeros(len(points)), levels[owner] + _LOWEST_WINDOW
        window, beside = shapely.STRtree(footprints).query(shapely.points(points + 0.3 * normals), "intersects")
        np.maximum.at(roofs, window, (levels + site.building_heights)[beside])
        lowest += np.ceil(np.maximum(roofs - lowest, 0) / _NEIGHBOURS_STOREY) * _NEIGHBOURS_STOREY
        storeys = np.ceil(((levels + site.building_heights)[owner] - 1 - lowest) / _NEIGHBOURS_STOREY)
        hull = shapely.get_coordinates(self.boundary.convex_hull.simplify(1))
        faces = (normals @ hull.T).max(1) > (normals * points).sum(1) + 1
        kept = (storeys > 0) & faces & shapely.dwithin(self.boundary, shapely.points(points), reach)
        rows = np.column_stack([points, normals, lowest, storeys])[kept]

        walls = walls_of_segments(np.vstack([neighbours, self._segments(site.cleared, site.cleared_heights)]))
        stacks = stacks_of_rows(rows, _NEIGHBOURS_STOREY)
        # A wall that is dark from top to bottom is a crack between two outlines.
        lit = vertical_sky_components(stacks, walls)[stacks.first[1:] - 1] >= _LEAST_VSC
        stacks = stacks_of_rows(rows[lit], _NEIGHBOURS_STOREY)
        return Windows(stacks, vertical_sky_components(stacks, walls))
