"""Searches behind ask and tell. They see genomes and numbers, never geometry."""

OPTIMISERS = {
    "ga": "townsmith.optimisers.ga:GaSettings",
    "neat": "townsmith.optimisers.neat_settings:NeatSettings",
    "random": "townsmith.optimisers.random_search:RandomSettings",
}
"""Each kind of optimiser, and where its `OptimiserSettings` are. It is imported only when a study asks for it."""
