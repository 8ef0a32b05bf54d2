"""The `growth` model's entry in the registry."""

from townsmith.models.growth.prepare import prepare, read_shapes
from townsmith.models.growth.settings import GrowthSettings
from townsmith.models.model import Model

GROWTH = Model(
    GrowthSettings,
    prepare,
    "random",
    site_layers=("land_use", "boundary", "roads", "calibration", "validation", "slope", "elevation", "exclusion"),
    optimiser_defaults={"population": 30, "generations": 1},
    optimiser_for=lambda site, _: {"kind": "ga", "generations": 20} if "calibration" in site else {},
    read_inputs=read_shapes,
)
