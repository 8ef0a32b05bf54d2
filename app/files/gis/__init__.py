"""Geographic files in and out. Nothing here knows what a layer means to a design.

A vector file becomes `Features`: shapes, columns and a CRS. GDAL is shown only plain local data, because some files
can make it open other files and addresses.

- `features.py` reads any vector file, through `gdal_files.py`, `other_formats.py` and `dxf_drawings.py`.
- `projection.py` chooses a CRS in true metres, `outlines.py` repairs areas, and `heights.py` finds buildings' heights.
- `rasters.py` reads and writes whole images, and `raster_layers.py` resamples one onto a grid.
- `tables.py` reads CSV and xlsx, and `geopackage.py` writes layers.
- `limits.py` refuses input that is too large.
"""
