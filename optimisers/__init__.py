"""Searches behind ask and tell. They see genomes and numbers, never geometry."""

OPTIMISERS = {
    "bumps": "townsmith.optimisers.bumps:BumpSettings",
    "cma": "townsmith.optimisers.cma:CmaSettings",
    "ga": "townsmith.optimisers.ga:GaSettings",
    "map-elites": "townsmith.optimisers.map_elites:MapElitesSettings",
    "neat": "townsmith.optimisers.neat_settings:NeatSettings",
    "nsga2": "townsmith.optimisers.nsga2:Nsga2Settings",
    "random": "townsmith.optimisers.random_search:RandomSettings",
}
"""Each kind of optimiser, and where its `OptimiserSettings` are. It is imported only when a study asks for it."""
