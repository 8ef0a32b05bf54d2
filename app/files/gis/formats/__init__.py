"""A reader for each vector format. Each takes a `Request` and a path, and gives `Features` that count all in the layer.

A new format is a file here, and a line in `vector_files.py`.

- `gdal.py` reads GeoPackages, Shapefiles, geodatabases and FlatGeobuf, and serves `geojson.py` and `gml.py`.
- `osm.py` reads OpenStreetMap as it is downloaded, once `pbf_blocks.py` has looked it over or
  `osm_dialects.py` has rewritten it.
- `drawings.py` picks a layer from the `pieces.py` of a CAD or BIM file, and `dxf_units.py` decides its unit.
- `dxf.py` finds those pieces with `dxf_entities.py`.
- `solid_models.py` finds them in a process of their own: with `rhino_objects.py`, or with `ifc_products.py`, which has
  `ifc_solids.py` for their geometry, `ifc_fabric.py` for walls and slabs, and `ifc_placing.py` for the map.
- `cityjson.py` and `citygml.py` read 3D buildings, through `city_models.py`.
- `kml.py`, `geoparquet.py` and `shape_tables.py` read theirs.
- `wkb.py` reads the surfaces in WKB that shapely does not.
"""
