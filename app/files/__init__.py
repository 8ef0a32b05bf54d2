"""Reading the user's files, and writing files that other programs read. It knows nothing of studies or runs.

People save data in many ways, so the readers accept what they can, note each thing that they assume or repair, and
otherwise raise an `InputError` that names the file and the cure.

- `sources.py`: how a study's `[site]` table names its files.
- `gis/`: one file at a time, as shapes, tables or rasters.
- `inputs/`: what each input layer means, and how it is read.
- `site_reading.py` and `site_writing.py`: from those layers to a `Site`, and from that to a run's own copy.
- `drawn_plans.py`: a plan that was drawn elsewhere, or exported and edited. `cad_plans/` finds one in CAD or BIM.
- `text.py` and `sheets.py`: text and TOML in, and CSV and workbooks out.
- `atomic_writing.py`: a file appears whole or not at all.
- `extras.py`: the libraries that only some formats need.
"""
