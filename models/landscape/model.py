"""The `landscape` model's entry in the registry."""

from townsmith.models.landscape.library import read_typologies
from townsmith.models.landscape.prepare import prepare
from townsmith.models.landscape.settings import LandscapeSettings
from townsmith.models.model import Model

LANDSCAPE = Model(
    LandscapeSettings,
    prepare,
    "random",
    site_layers=("boundary", "parcels", "topography"),
    optimiser_defaults={"population": 16, "generations": 1},
    read_inputs=read_typologies,
)
