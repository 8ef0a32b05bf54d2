"""The `regeneration` model's entry in the registry."""

from townsmith.models.model import Model
from townsmith.models.regeneration.prepare import prepare
from townsmith.models.regeneration.settings import RegenerationSettings

REGENERATION = Model(
    RegenerationSettings,
    prepare,
    "ga",
    site_layers=("boundary", "obstacles", "buildings", "deprivation", "centres", "roads", "network", "services"),
    optimiser_defaults={"population": 30, "generations": 100},
    takes_seed=True,
)
