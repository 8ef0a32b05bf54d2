"""The input layers that every study knows, each defined beside its reader.

Reading, storing, hashing and drawing a site all loop over these and over any that a model or an evaluator declares,
which `declared.py` reads. So a new standard layer is a `StandardLayer` in a file here, and a line below.

- `reader.py`: the boundary, and the `LayerReader` that all the others are given.
- `buildings.py` with `building_heights.py`, `roads.py`, `landmarks.py`, `services.py`, `open_land.py`, `terrain.py`
  and `topography.py`: what is on and around a site.
- `parcels.py`, `height_limits.py`, `street_constraints.py` and `plan.py`: what a design must respect.
- `traffic.py` with `same_roads.py`, and `weather.py`: what makes noise, and what the sun gives.
- `deprivation.py` and `rank_tables.py`: ranked areas.
- `maps.py`, `map_reading.py`, `land_classes.py` and `drivers.py`: a site that is a land-use map.
"""

from townsmith.files.inputs import (
    buildings,
    deprivation,
    height_limits,
    maps,
    open_land,
    parcels,
    plan,
    reader,
    roads,
    services,
    street_constraints,
    terrain,
    topography,
    traffic,
    weather,
)

STANDARD_LAYERS = {
    layer.name: layer
    for layer in (
        reader.BOUNDARY,
        parcels.PARCELS,
        buildings.BUILDINGS,
        roads.ROADS,
        buildings.LANDMARKS,
        street_constraints.ENTRIES,
        street_constraints.OBSTACLES,
        street_constraints.STREETS,
        topography.TOPOGRAPHY,
        deprivation.DEPRIVATION,
        deprivation.CENTRES,
        services.SERVICES,
        roads.NETWORK,
        height_limits.HEIGHT_LIMITS,
        open_land.PARKS,
        open_land.WATER,
        maps.LAND_USE,
        maps.CALIBRATION,
        maps.VALIDATION,
        maps.SLOPE,
        terrain.ELEVATION,
        maps.EXCLUSION,
        maps.DRIVERS,
        plan.PLAN,
        traffic.TRAFFIC,
        weather.WEATHER,
    )
}
