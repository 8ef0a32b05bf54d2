"""Turns designs and runs into pictures, files for other programs, and reports.

All of it works from a plan's layers, their styles and what each metric says of itself, so a new model needs no code
here. Plotting and GIS libraries are imported only by the format that uses them.

- `drawing.py` and `wording.py`: a plan with its styles applied, and its figures in words.
- `views.py` and `measure_views.py`: the pictures that can be asked for by name.
- `formats.py`: the writer for each suffix. A new format is a file in `exports/`, and an entry there.
- `pictures/`, `exports/` and `reports/`: PNG, SVG and GIF; GIS, CAD and 3D files; and web pages.
- `outputs.py`: what finished work leaves in its folder.
"""
