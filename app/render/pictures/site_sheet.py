"""The site as it was understood, before anything is designed on it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.layers import Drawing, Layer
from townsmith.core.shapes import polygons_in
from townsmith.models.site import Site
from townsmith.render.pictures.map_sheet import write_maps
from townsmith.render.pictures.plan_sheet import write_plan

_HEIGHTS = {"under 10 m": "#d9d5cc", "10 to 25 m": "#b3ab9c", "25 to 60 m": "#7d7465", "over 60 m": "#3f392f"}
_LANDMARKS = {"desirable": "#039096", "undesirable": "#d55e00", "station": "#7b3294"}


def write_site_picture(site: Site, title: str, path: Path) -> None:
    if site.land is not None:
        from townsmith.core.land_uses import PALETTE
        from townsmith.models.growth.drawing import on_the_map

        maps, years = zip(*site.land.maps, strict=True)
        write_maps(
            on_the_map(site, np.array(maps), [str(year or "") for year in years], PALETTE, [], {}), title, {}, path
        )
        return
    view = site.boundary.envelope.buffer(0.25 * np.sqrt(site.boundary.envelope.area) + 50, join_style="mitre")
    near = shapely.intersects(view, site.buildings)
    bands = np.array(list(_HEIGHTS))[np.digitize(site.building_heights[near], (10, 25, 60))].tolist()

    def within(name: str, kind: str, shapes: np.ndarray, colour: str) -> Layer:
        clipped = shapely.clip_by_rect(shapes, *view.bounds)
        clipped = polygons_in(clipped) if kind == "Polygon" else clipped[~shapely.is_empty(clipped)]
        return Layer.of_one_kind(name, kind, clipped, name, colour)

    layers = [
        Layer.of_one_kind("view", "Polygon", [view], "", "#ffffff", north=np.array([site.north])),
        Layer.of_one_kind("site", "Polygon", [site.boundary], "site", "#f6dfa4"),
        within("land cover", "Polygon", site.topography, "#cfe3bd"),
        within(
            "deprivation areas",
            "LineString",
            shapely.boundary(site.deprivation.shapes) if site.deprivation else site.roads[:0],
            "#b79ccf",
        ),
        within("parcels", "Polygon", site.parcels, "#f0c05a"),
        within("main roads", "Polygon", site.roads, "#9d9d9d"),
        within("fixed parks", "Polygon", site.parks, "#81b46a"),
        within("cleared", "Polygon", site.cleared, "#fbeee0"),
        _height_zones(site),
        within("obstacles", "Polygon", site.obstacles, "#c98276"),
        Layer("buildings", "Polygon", site.buildings[near], legend=bands, colours=_HEIGHTS),
        within("streets", "LineString", np.concatenate([site.streets, site.network]), "#444444"),
        within("entries", "Point", shapely.points(site.entries), "#d7301f"),
        within("services", "Point", shapely.points(site.services), "#1f5fa8"),
        Layer("landmarks", "Point", shapely.points(site.landmarks), legend=site.landmark_kinds, colours=_LANDMARKS),
    ]
    counts = {"area, ha": site.boundary.area / 1e4, "latitude": site.latitude, "north, off +y": site.north}
    counts |= {
        name: len(shapes) or None for name, shapes in {"neighbours": site.buildings, "parcels": site.parcels}.items()
    }
    write_plan(Drawing(layers), title, {"": {name: value for name, value in counts.items() if value is not None}}, path)


def _height_zones(site: Site) -> Layer:
    zones = shapely.intersection(site.height_zones, site.boundary)
    kept = shapely.area(zones) > 0
    shapes = np.array([shapely.MultiPolygon(list(polygons_in(zone))) for zone in zones[kept]], object)
    layer = Layer.of_one_kind("height zones", "MultiPolygon", shapes, "height zone", "#a5281b33")
    return replace(layer, labels=[f"≤ {limit:.3g} m" for limit in site.height_limits[kept]])
