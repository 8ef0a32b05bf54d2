"""Stores a site as it was understood, so that a run needs none of the user's files."""

import hashlib
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.gis.geopackage import write_geopackage
from townsmith.models.site import DOMAINS, Site
from townsmith.study.schema import SITE_LAYERS, ClassedSource, RankedSource, SiteSettings, Source

_SOURCES: dict[str, type[Source]] = {"topography": ClassedSource, "deprivation": RankedSource}


def write_site(site: Site, settings: SiteSettings, path: Path, path_in_study: str) -> SiteSettings:
    """Write the site to a GeoPackage. Returns the `[site]` table that reads it back."""
    layers = [
        Layer("boundary", "MultiPolygon", np.array([site.boundary], object)),
        Layer(
            "parcels",
            "Polygon",
            site.parcels,
            {"typology": np.array(site.parcel_typologies, object)} if site.parcel_typologies else {},
        ),
        Layer("buildings", "Polygon", site.buildings, {"height": site.building_heights}),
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
    layers = [layer for layer in layers if len(layer.shapes)]
    write_geopackage(layers, site.crs, path)
    sources = {layer.name: _SOURCES.get(layer.name, Source)(path=path_in_study, layer=layer.name) for layer in layers}
    return settings.model_copy(update=dict.fromkeys(SITE_LAYERS) | sources | {"crs": None, "latitude": site.latitude})


def site_digest(site: Site) -> str:
    """Tells sites apart. The GeoPackage's bytes cannot, because they hold the time of writing."""
    shapes = [shapely.to_wkb(layer).tolist() for layer in ([site.boundary], site.parcels, site.buildings, site.roads)]
    numbers = (site.building_heights.tolist(), site.landmarks.tolist(), site.landmark_kinds, site.crs)
    if len(site.entries) or len(site.obstacles) or len(site.streets):
        shapes += [shapely.to_wkb(layer).tolist() for layer in (site.obstacles, site.streets)]
        shapes += [site.entries.tolist(), site.streets_locked.tolist()]
    if len(site.topography) or site.parcel_typologies:
        shapes += [shapely.to_wkb(site.topography).tolist(), site.topography_classes, site.parcel_typologies]
    if site.deprivation is not None:
        shapes += [site.deprivation.codes, site.deprivation.ranks.tolist(), site.deprivation.centres.tolist()]
    if len(site.services) or len(site.network):
        shapes += [site.services.tolist(), site.service_kinds, shapely.to_wkb(site.network).tolist()]
    return hashlib.sha256(repr((shapes, numbers)).encode()).hexdigest()
