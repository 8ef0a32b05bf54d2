"""The `streets` model's entry in the registry."""

from townsmith.models.model import Model
from townsmith.models.streets.prepare import prepare
from townsmith.models.streets.settings import StreetsSettings

STREETS = Model(
    StreetsSettings,
    prepare,
    "random",
    site_layers=("boundary", "entries", "obstacles", "buildings", "streets", "roads"),
    optimiser_defaults={"population": 32, "generations": 1},
)
