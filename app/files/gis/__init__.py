"""Geographic files in and out. Nothing here knows what a layer means to a design.

A vector file becomes `Features`: shapes, columns, a CRS, and an account of what was left out. No file can make a
reader open another file or an address.

- `vector_files.py` reads any vector file, through `archives.py` and the readers in `formats/`. `layer_choice.py` picks
  the layer that a `request.py` means, `conditions.py` applies `where`, and `nested_columns.py` unpacks tags.
- `projection.py` chooses a CRS in true metres. `outlines.py` makes areas of lines, and `solids.py` prisms of faces.
- `heights.py` knows the columns of heights. `published_classes.py` and `osm_tags.py` tell buildings from lakes.
- `rasters.py` reads and writes whole images. `raster_layers.py` resamples a band onto a grid, from `raster_files.py`.
- `tables.py` reads CSV and xlsx, and `geopackage.py` writes layers.
- `marks.py` is what an export to CAD or BIM writes beside its shapes, for the writers and the readers.
- `paths.py` finds files, and `limits.py` refuses those that are too large.
"""
