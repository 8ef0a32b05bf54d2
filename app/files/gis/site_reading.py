"""Reads the layers that a study names into a `Site`.

A site that has been read and stored reads back unchanged, which is what lets a run resume exactly.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from townsmith.files.gis.access import read_entries, read_obstacles, read_streets
from townsmith.files.gis.deprivation import read_deprivation, read_network, read_services
from townsmith.files.gis.layer_reader import LayerReader, Notes
from townsmith.files.gis.site_rules import read_height_zones, read_parks, read_terrain
from townsmith.files.gis.surroundings import read_buildings, read_landmarks, read_parcels, read_roads, that_matter
from townsmith.files.gis.topography import read_topography
from townsmith.models.site import Site
from townsmith.study.schema import SiteSettings


def read_site(settings: SiteSettings, folder: Path, wanted: Sequence[str]) -> tuple[Site, Notes]:
    """`wanted` are the model's layers. With a network, the roads are to walk on, and not to keep away from."""
    if "land_use" in wanted:
        from townsmith.files.gis.land_reading import read_land

        return read_land(settings, folder)
    walking = "network" in wanted
    reader = LayerReader(settings, folder)
    # From the final outline, and not the file's, so that the stored site gives the very same suns.
    place = reader.projection.centred_on(reader.boundary)
    latitude = place.latitude
    if latitude is None:
        latitude = settings.latitude
    elif settings.latitude is not None and abs(settings.latitude - latitude) > 0.5:
        reader.assume(f"site.latitude is ignored: the boundary lies at {latitude:.1f}°.")
    nothing = np.empty(0, object)
    parcels, typologies = read_parcels(reader)
    all_footprints, all_heights, on_site, stays = read_buildings(reader)
    footprints, heights, (zones, limits) = all_footprints[stays], all_heights[stays], read_height_zones(reader)
    roads = nothing if walking else read_roads(reader)
    landmarks, kinds = read_landmarks(reader, footprints, heights)
    matter = that_matter(reader, footprints, landmarks)
    streets, locked = read_streets(reader)
    topography, classes = read_topography(reader)
    services, service_kinds = read_services(reader)
    site = Site(
        boundary=reader.boundary,
        latitude=latitude,
        north=place.north,
        crs=reader.projection.text,
        parcels=parcels,
        parcel_typologies=typologies,
        buildings=footprints[matter],
        building_heights=heights[matter],
        roads=roads,
        landmarks=landmarks,
        landmark_kinds=kinds,
        entries=read_entries(reader),
        obstacles=read_obstacles(reader, all_footprints[on_site & stays]),
        streets=streets,
        streets_locked=locked,
        topography=topography,
        topography_classes=classes,
        deprivation=read_deprivation(reader),
        services=services,
        service_kinds=service_kinds,
        cleared=all_footprints[~stays],
        cleared_heights=all_heights[~stays],
        height_zones=zones,
        height_limits=limits,
        parks=read_parks(reader),
        terrain=read_terrain(reader),
        network=read_network(reader) if walking else nothing,
    )
    return site, reader.notes
