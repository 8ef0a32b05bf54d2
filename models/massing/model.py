"""The `massing` model's entry in the registry."""

from townsmith.models.massing.prepare import load_forms, prepare, wanting
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.model import Model

MASSING = Model(
    MassingSettings,
    prepare,
    "bumps",
    site_layers=(
        "boundary",
        "parcels",
        "buildings",
        "roads",
        "landmarks",
        "obstacles",
        "height_limits",
        "parks",
        "elevation",
    ),
    optimiser_for=lambda _, table: {"kind": "ga"} if table.get("encoding") == "direct" else {},
    wanting=wanting,
    read_inputs=load_forms,
)
