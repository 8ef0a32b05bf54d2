"""The design methods. Each is a `Model`: it takes a `Site`, and gives stages and evaluators. None touches a file.

- `model.py` has the base class, and `abilities.py` what else a model may do.
- `massing/`, `streets/`, `landscape/`, `regeneration/` and `growth/` each implement one published method. In each,
  start at `model.py`, and then read `stages.py`.
- `masterplan/` joins their ideas into one pipeline, from streets to homes.
- `street_grid.py` and `subdivision.py` divide land, and `stepped_ground.py` draws a slope, for any model.
- `hierarchy.py`, `building_rows.py`, `landscaping.py` and `client_sheet.py` class streets, line them with buildings,
  plant the ground and present a plan, for those that lay out homes. `geometry.py` and `overlay.py` are their tools.
"""

MODELS = {
    "masterplan": "townsmith.models.masterplan.model:Masterplan",
    "massing": "townsmith.models.massing.model:Massing",
    "streets": "townsmith.models.streets.model:Streets",
    "landscape": "townsmith.models.landscape.model:Landscape",
    "regeneration": "townsmith.models.regeneration.model:Regeneration",
    "growth": "townsmith.models.growth.model:Growth",
}
"""Each kind of model, and where its `Model` is. It is imported only when a study asks for it."""

TYPOLOGY_TEXT = "townsmith.models.landscape.library:typology_text"
"""Where the function behind `townsmith.typology` is."""
STANDARDS_TEXT = "townsmith.models.masterplan.standards:standards_text"
"""Where the function behind `townsmith.standards` is."""
