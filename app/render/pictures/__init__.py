"""Pictures of a design, made from its layers alone.

A sheet is one whole picture, with its title, legend and figures. A view is the design within it.

- `sheets.py`: which sheet a design gets.
- `plan_sheet.py` and `plan_view.py`: from above.
- `axonometric_sheet.py` and `axonometric.py`: in 3D with shadows, through `rasteriser.py`.
- `presentation_sheet.py`: for a client, with `illustrated_plan.py`, `illustrated_model.py` and `section.py`.
  `roof_marks.py` finds the plan's storeys and shopfronts, and `viewpoint.py` where the model is seen from.
- `phases_sheet.py` and `phases_plan.py`: the order of building.
- `neighbours_sheet.py`: the daylight that neighbours lose, with `neighbours_plan.py` and `neighbours_elevation.py`,
  from the windows as `neighbours_windows.py` groups them.
- `plan_canvas.py`: what the plans of those three share.
- `map_sheet.py`: rasters, still or animated.
- `site_sheet.py`: the site as it was read.
- `sheet_parts.py`: what the sheets share.
- `fonts.py`: fonts for any script.
"""
