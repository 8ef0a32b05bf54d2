"""A writer for each format that a design, or a run's results, can be exported in.

A design's writer takes its drawing or its layers, a CRS and a path, and knows nothing of the model that made them.

- `geojson.py`: flat layers, for GIS.
- `dxf.py`, `rhino.py` and `ifc.py`: CAD and BIM, from the layers and objects of `cad_objects.py`. `ifc_entities.py`
  knows IFC's schema.
- `cityjson.py`, `meshes.py` and `x3d.py`: buildings in 3D. The last two take their triangles from `solids.py`.
- `prisms.py`: the manifold solids that all three are made of.
- `buildings.py` gathers prisms into named buildings, and `roofs.py` gives them their pitched roofs.
- `form_based_code.py`: a regulating plan with its tables.
- `workbook.py`: a run's results as a spreadsheet.
"""
