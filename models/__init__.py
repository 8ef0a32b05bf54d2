"""The design methods. A model reads and writes no files: it takes a `Site` and gives layers."""

MODELS = {
    "massing": "townsmith.models.massing.model:MASSING",
    "streets": "townsmith.models.streets.model:STREETS",
    "landscape": "townsmith.models.landscape.model:LANDSCAPE",
    "regeneration": "townsmith.models.regeneration.model:REGENERATION",
    "growth": "townsmith.models.growth.model:GROWTH",
}
"""Each kind of model, and where its `Model` is. It is imported only when a study asks for it."""
