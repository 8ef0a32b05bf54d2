"""Stores a site as it was understood, so that a run needs none of the user's files."""

import hashlib
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.site import DOMAINS, Site
from townsmith.study.schema import SITE_LAYERS, STORED_SITE, STORED_TERRAIN, SiteSettings


def write_site(site: Site, settings: SiteSettings, path: Path) -> SiteSettings:
    """Write the site to a GeoPackage. Returns the `[site]` table that reads it back."""
    layers = _layers(site)
    write_geopackage(layers, site.crs, path)
    table = settings.model_dump() | dict.fromkeys(SITE_LAYERS) | {"crs": None, "latitude": site.latitude}
    table |= {layer.name: {"path": STORED_SITE, "layer": layer.name} for layer in layers}
    table["elevation"] = None if site.terrain is None else STORED_TERRAIN
    return SiteSettings.model_validate(table)


def _layers(site: Site) -> list[Layer]:
    heights = np.concatenate([site.building_heights, site.cleared_heights])
    keep = np.arange(len(heights)) < len(site.buildings)
    layers = [
        Layer("boundary", "MultiPolygon", np.array([site.boundary], object)),
        Layer(
            "parcels",
            "Polygon",
            site.parcels,
            {"typology": np.array(site.parcel_typologies, object)} if site.parcel_typologies else {},
        ),
        Layer(
            "buildings", "Polygon", np.concatenate([site.buildings, site.cleared]), {"height": heights, "keep": keep}
        ),
        Layer("height_limits", "Polygon", site.height_zones, {"max_height": site.height_limits}),
        Layer("parks", "Polygon", site.parks),
        Layer("roads", "Polygon", site.roads),
        Layer(
            "landmarks",
            "Point Z",
            shapely.points(site.landmarks),
            {"kind": np.array(site.landmark_kinds, object), "height": site.landmarks[:, 2].copy()},
        ),
        Layer("entries", "Point", shapely.points(site.entries)),
        Layer("obstacles", "Polygon", site.obstacles),
        Layer("streets", "LineString", site.streets, {"locked": site.streets_locked}),
        Layer("topography", "Polygon", site.topography, {"component": np.array(site.topography_classes, object)}),
    ]
    layers += [
        Layer("services", "Point", shapely.points(site.services), {"use": np.array(site.service_kinds, object)}),
        Layer("network", "LineString", site.network),
    ]
    if site.deprivation is not None:
        shapes, codes, ranks, centres = site.deprivation
        code = {"code": np.array(codes, object)}
        columns = {f"{domain}_rank": ranks[:, at].copy() for at, domain in enumerate(DOMAINS)}
        layers += [
            Layer("deprivation", "MultiPolygon", shapes, code | columns),
            Layer("centres", "Point", shapely.points(centres), code),
        ]
    return [layer for layer in layers if len(layer.shapes)]


def site_digest(site: Site) -> str:
    """Tells sites apart. The GeoPackage's bytes cannot, because they hold the time of writing."""
    digest = hashlib.sha256(repr(site.crs).encode() + (site.terrain.heights.tobytes() if site.terrain else b""))
    for layer in _layers(site):
        digest.update(repr((layer.name, shapely.to_wkb(layer.shapes).tolist(), layer.rows())).encode())
    return digest.hexdigest()
