"""Measures of a design: as evaluators that any study can name, and as plain functions of shapes and arrays.

>>> from townsmith import evaluators
>>> evaluators.sky_component((footprints, heights), points, normals)

The functions in `__all__` are public, and `library.py` holds them. Inside:

- `daylight/`: the sky component and hours of sun, for homes, neighbours and parks.
- `views/`: how open each facade's view is, and which landmarks and suns it sees.
- `access/`: walks along streets, how direct they are, and nearness to parks, stations and roads.
- `noise/` and `solar/`: road noise, and a year's irradiation.
- `appraisal/`: carbon and money, from the quantities that `fabric/` measures and a table of rates.
- `scene.py`, `dwellings.py`, `sightlines.py`, `horizons.py` and `lanes.py`: the arrays and kernels that those share.
- `derived.py`, `derived_fabric.py` and `from_shapes.py`: stages that find those arrays from a plan's shapes, for
  models that do not give them.
- `patches.py`, `deprivation.py` and `anfis.py`: measures of rasters and of ranked areas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from townsmith.evaluators.library import Prisms, sky_component, straightness, sun_hours, view, walks

__all__ = ["Prisms", "sky_component", "straightness", "sun_hours", "view", "walks"]

EVALUATORS = {
    "daylight": "townsmith.evaluators.daylight.homes:Daylight",
    "neighbours": "townsmith.evaluators.daylight.neighbours:NeighboursDaylight",
    "park_sun": "townsmith.evaluators.daylight.parks:ParkSun",
    "views": "townsmith.evaluators.views.evaluator:Views",
    "walks": "townsmith.evaluators.access.evaluators:HomeWalks",
    "straightness": "townsmith.evaluators.access.evaluators:Straightness",
    "access": "townsmith.evaluators.access.services:Access",
    "noise": "townsmith.evaluators.noise.evaluator:Noise",
    "solar": "townsmith.evaluators.solar.evaluator:Solar",
    "carbon": "townsmith.evaluators.appraisal.carbon:Carbon",
    "cost": "townsmith.evaluators.appraisal.cost:Cost",
}
"""Each key of `[measures]`, and where its `Evaluator` is. It is imported only when a study may need it."""


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(import_module("townsmith.evaluators.library"), name)
    raise AttributeError(f"module 'townsmith.evaluators' has no attribute {name!r}")
