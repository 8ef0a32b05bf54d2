"""The input layers that every study knows, each defined beside its reader.

Reading, storing, hashing and drawing a site all loop over these and over any that a model or an evaluator declares,
which `declared.py` reads. So a new standard layer is a `StandardLayer` in a file here, and a line below.

- `reader.py`: the boundary, and the `LayerReader` that all the others are given.
- `surroundings.py`, `street_constraints.py`, `site_rules.py` and `topography.py`: what is on and around a site.
- `deprivation.py` and `rank_tables.py`: ranked areas, services and the roads to them.
- `maps.py`, `map_reading.py` and `land_classes.py`: a site that is a land-use map.
"""

from townsmith.files.inputs import deprivation, maps, reader, site_rules, street_constraints, surroundings, topography

STANDARD_LAYERS = {
    layer.name: layer
    for layer in (
        reader.BOUNDARY,
        surroundings.PARCELS,
        surroundings.BUILDINGS,
        surroundings.ROADS,
        surroundings.LANDMARKS,
        street_constraints.ENTRIES,
        street_constraints.OBSTACLES,
        street_constraints.STREETS,
        topography.TOPOGRAPHY,
        deprivation.DEPRIVATION,
        deprivation.CENTRES,
        deprivation.SERVICES,
        deprivation.NETWORK,
        site_rules.HEIGHT_LIMITS,
        site_rules.PARKS,
        maps.LAND_USE,
        maps.CALIBRATION,
        maps.VALIDATION,
        maps.SLOPE,
        site_rules.ELEVATION,
        maps.EXCLUSION,
    )
}
