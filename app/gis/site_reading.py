"""Reads the layers that a study names into a `Site`, and keeps a note of all that it assumes.

A site that has been read and stored reads back unchanged, which is what lets a run resume exactly.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.gis.features import Features, read_features
from townsmith.gis.heights import STOREY_HEIGHT, building_heights, first_numbers
from townsmith.gis.outlines import as_areas, nested_lines_joined
from townsmith.gis.projection import crs_of, projection_for
from townsmith.models.site import LANDMARK_KINDS, Site, polygons_in
from townsmith.study.schema import SiteSettings

_MAIN_HIGHWAYS = ("motorway", "trunk", "primary", "secondary")
_EYE_LEVEL = 1.5
_ONE_SITE_GAP = 60.0
"""Metres. Boundary features farther apart than a wide street are taken to be different sites."""
_FARTHEST_CONTEXT = 20_000.0


@dataclass
class Notes:
    facts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def read_site(settings: SiteSettings, folder: Path) -> tuple[Site, Notes]:
    reader = _SiteReader(settings, folder)
    return reader.site(), reader.notes


class _SiteReader:
    def __init__(self, settings: SiteSettings, folder: Path) -> None:
        self.notes = Notes()
        self._settings, self._folder = settings, folder
        outlines = read_features("boundary", settings.boundary, folder)
        if not len(outlines.shapes):
            raise InputError(self._nothing_selected(outlines))
        crs = crs_of(outlines, settings.boundary.crs, settings.crs)
        self._projection = projection_for(outlines, crs)
        self._note_blanks(outlines)
        outlines, holes = nested_lines_joined(outlines)
        self._assume("Closed lines inside the boundary's outline are taken as holes", holes)
        self._boundary = _one_site(self._areas(self._projection.bring(outlines, crs)), settings.boundary.path)
        working = self._projection.crs
        place = "local metres" if working is None else working.name
        self.notes.facts.append(f"Site: {self._boundary.area / 1e4:,.1f} ha, in {place}.")
        if crs is not None and crs != working:
            self._assume(f"The boundary's CRS, {crs.name}, is not in true metres here, so results are in {place}.")

    def site(self) -> Site:
        # From the final outline, and not the file's, so that the stored site gives the very same suns.
        place = self._projection.centred_on(self._boundary)
        latitude = place.latitude
        if latitude is None:
            latitude = self._settings.latitude
        elif self._settings.latitude is not None and abs(self._settings.latitude - latitude) > 0.5:
            self._assume(f"site.latitude is ignored: the boundary lies at {latitude:.1f}°.")
        parcels, (footprints, heights), roads = self._parcels(), self._buildings(), self._roads()
        landmarks, kinds = self._landmarks(footprints, heights)
        return Site(
            boundary=self._boundary,
            latitude=latitude,
            north=place.north,
            crs=self._projection.text,
            parcels=parcels,
            buildings=footprints,
            building_heights=heights,
            roads=roads,
            landmarks=landmarks,
            landmark_kinds=kinds,
        )

    def _assume(self, text: str, count: object = True) -> None:
        if count:
            self.notes.assumptions.append(text if count is True else f"{text}: {count:,}.")

    def _note_blanks(self, features: Features) -> None:
        self._assume(f"Rows with no readable shape left out in {features.label}", features.blank)

    def _areas(self, features: Features) -> Features:
        areas, notes = as_areas(features)
        self.notes.assumptions += notes
        return areas

    def _nothing_selected(self, features: Features) -> str:
        source = self._settings.boundary
        if source.where is None:
            return f"{features.label} holds no shapes. Check that it is the right file and layer."
        everything = read_features("boundary", source.model_copy(update={"where": None}), self._folder)
        return f'{features.label}: nothing matches where = "{source.where}". {_how_to_pick(everything, source.path)}'

    def _layer(self, role: str) -> Features | None:
        source = getattr(self._settings, role)
        if source is None:
            return None
        features = read_features(role, source, self._folder)
        self._note_blanks(features)
        if not len(features.shapes):
            if source.where is not None:
                raise InputError(f'{features.label}: nothing matches where = "{source.where}". Check its spelling.')
            self._assume(f"{features.label} is empty.")
            return None
        crs = crs_of(features, source.crs, self._settings.crs)
        if crs is None and self._projection.crs is not None:
            self._assume(f"{features.label} names no CRS, and is taken to be in {self._projection.crs.name}.")
        features = self._projection.bring(features, crs)
        nearest = shapely.distance(shapely.envelope(features.shapes), self._boundary.envelope).min()
        if nearest > _FARTHEST_CONTEXT:
            raise InputError(
                f"{features.label} lies {nearest / 1000:,.0f} km from the boundary. Check that it is the right file, "
                'and give its real CRS, as in { path = "...", crs = "EPSG:27700" }.'
            )
        return features

    def _parcels(self) -> Shapes:
        layer = self._layer("parcels")
        if layer is None:
            return np.empty(0, object)
        parcels = polygons_in(self._areas(layer).shapes)
        inside = shapely.area(shapely.intersection(parcels, self._boundary)) / shapely.area(parcels)
        self._assume("Parcels that lie mostly outside the boundary are left out", int((inside < 0.5).sum()))
        parcels, inside = parcels[inside >= 0.5], inside[inside >= 0.5]
        if not len(parcels):
            raise InputError(f"{layer.label} has no parcel inside the boundary. Check the file, or leave it out.")
        crossing = inside < 1 - 1e-6
        self._assume("Parcels that cross the boundary are clipped to it", int(crossing.sum()))
        parcels[crossing] = shapely.intersection(parcels[crossing], self._boundary)
        trimmed = set()
        for later, earlier in sorted(zip(*shapely.STRtree(parcels).query(parcels, "intersects"), strict=True)):
            if earlier < later and parcels[later].intersection(parcels[earlier]).area > 1e-3:
                parcels[later] -= parcels[earlier]
                trimmed.add(later)
        self._assume("Parcels that overlap an earlier one give way to it", len(trimmed))
        return polygons_in(parcels)

    def _buildings(self) -> tuple[Shapes, Floats]:
        layer = self._layer("buildings")
        if layer is None:
            return np.empty(0, object), np.empty(0)
        layer = self._areas(layer)
        parts, owner = shapely.get_parts(layer.shapes, return_index=True)
        layer = replace(layer.subset(owner), shapes=parts)
        on_site = shapely.intersects(self._boundary, parts)
        on_site[on_site] = (
            shapely.area(shapely.intersection(parts[on_site], self._boundary)) > shapely.area(parts[on_site]) / 2
        )
        layer = layer.subset(~on_site)
        heights = building_heights(layer, self._settings.default_height)
        if len(layer.shapes):
            low, high = heights.metres.min(), heights.metres.max()
            self.notes.facts.append(f"Neighbours: {len(layer.shapes):,}, {low:.0f} to {high:.0f} m high.")
        self._assume("Buildings that stand mostly on the site are taken to be cleared", int(on_site.sum()))
        self._assume(f"Neighbours with storeys but no height get {STOREY_HEIGHT:g} m a storey", heights.from_storeys)
        default = self._settings.default_height
        self._assume(f"Neighbours with no usable height get site.default_height, {default:g} m", heights.defaulted)
        return layer.shapes, heights.metres

    def _roads(self) -> Shapes:
        layer = self._layer("roads")
        if layer is None:
            return np.empty(0, object)
        classes = layer.column("highway")
        if classes is not None and self._settings.roads is not None and self._settings.roads.where is None:
            main = np.array([any(name in str(found).lower() for name in _MAIN_HIGHWAYS) for found in classes])
            self._assume(f"Ways whose highway is not {', '.join(_MAIN_HIGHWAYS)} are left out", int((~main).sum()))
            layer = layer.subset(main)
        shapes = shapely.force_2d(layer.shapes)
        lines = shapely.get_dimensions(shapes) == 1
        width = self._settings.road_width
        self._assume(f"Main roads given as lines are site.road_width wide, {width:g} m", int(lines.sum()))
        shapes[lines] = shapely.buffer(shapes[lines], width / 2, quad_segs=3)
        roads = polygons_in(self._areas(replace(layer, shapes=shapes)).shapes)
        self.notes.facts.append(f"Main roads: {len(roads):,}.")
        return roads

    def _landmarks(self, footprints: Shapes, heights: Floats) -> tuple[Floats, tuple[str, ...]]:
        layer = self._layer("landmarks")
        if layer is None:
            return np.empty((0, 3)), ()
        parts, owner = shapely.get_parts(layer.shapes, return_index=True)
        layer, spread = layer.subset(owner), shapely.get_dimensions(parts) > 0
        self._assume("Landmarks drawn as lines or areas are taken at their middles", int(spread.sum()))
        parts[spread] = shapely.point_on_surface(parts[spread])
        points = shapely.get_coordinates(parts, include_z=True)
        stated = first_numbers(layer, ("height",))
        points[:, 2] = np.where(stated > 0, stated, np.where(points[:, 2] > 0, points[:, 2], np.nan))
        self._assume(f"Landmarks with no height are at eye level, {_EYE_LEVEL} m", int(np.isnan(points[:, 2]).sum()))
        points[:, 2] = np.nan_to_num(points[:, 2], nan=_EYE_LEVEL)

        roofs = np.zeros(len(points))
        landmark, building = shapely.STRtree(footprints).query(parts, "intersects")
        np.maximum.at(roofs, landmark, heights[building])
        buried = (points[:, 2] <= roofs) & (roofs > 0)
        self._assume("Landmarks inside a neighbour are raised to just above its roof", int(buried.sum()))
        points[buried, 2] = roofs[buried] + 1

        kinds = self._landmark_kinds(layer)
        self.notes.facts.append(f"Landmarks: {', '.join(f'{n:,} {kind}' for kind, n in Counter(kinds).items())}.")
        return points, kinds

    def _landmark_kinds(self, layer: Features) -> tuple[str, ...]:
        column = layer.column("kind")
        if column is None:
            self._assume(f"{layer.label} has no kind column, so every landmark is desirable.")
            return ("desirable",) * len(layer.shapes)
        kinds = tuple(str(kind or "").strip().lower() for kind in column)
        for kind in kinds:
            if kind not in LANDMARK_KINDS:
                raise InputError(
                    f'{layer.label} has a landmark whose kind is "{kind}". {suggest(kind, LANDMARK_KINDS)}'
                )
        return kinds


def _one_site(outlines: Features, path: str) -> shapely.Geometry:
    if len(outlines.shapes) == 1:
        return shapely.multipolygons(polygons_in(outlines.shapes))
    if len(polygons_in(shapely.union_all(shapely.buffer(outlines.shapes, _ONE_SITE_GAP / 2, quad_segs=2)))) > 1:
        raise InputError(
            f"{outlines.label} holds {len(outlines.shapes):,} separate outlines. {_how_to_pick(outlines, path)}"
        )
    return shapely.multipolygons(polygons_in(shapely.union_all(outlines.shapes)))


def _how_to_pick(outlines: Features, path: str) -> str:
    """Shows a `where` on the column that best tells the features apart, preferring one that holds names."""
    distinct = {
        name: list(dict.fromkeys(value for value in values.tolist() if isinstance(value, str) and value.strip()))
        for name, values in outlines.columns.items()
    }
    names = [
        name for name in distinct if len(distinct[name]) > (1 if "name" in name.lower() else len(outlines.shapes) / 2)
    ]
    if not names:
        return f'Pick one by its row, as in boundary = {{ path = "{path}", where = "FID = 1" }}.'
    column = max(names, key=lambda name: ("name" in name.lower(), len(distinct[name])))
    values = sorted(distinct[column], key=lambda value: (len(value) > 40, "'" in value))
    example = values[0].replace("'", "''")
    listing = "; ".join(value[:60] for value in values[:8]) + ("; ..." if len(values) > 8 else "")
    where = f"{column} = '{example}'"
    return f'Pick one, as in boundary = {{ path = "{path}", where = "{where}" }}.\n{column} holds: {listing}'
