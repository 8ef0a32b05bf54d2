"""Searches behind ask and tell. They see genomes and numbers, never geometry.

An optimiser is asked for candidates, and is told what became of them. Its caller does the evaluating. Its state saves
to JSON and restores exactly, and the same seed always gives the same search.

Each kind has a class of settings, whose `start` or `start_steady` makes the optimiser. Most kinds are one
`Population`, which breeds and learns, and which `Generational` and `Steady` each make into an optimiser.

The kinds:
    ga, nsga2, map_elites: For bits, numbers or networks: one objective, several, or a map of diverse designs.
    cma: Covariance matrix adaptation, for numbers.
    bumps: For networks, by one small edit at a time. `bump_networks` has its shapes, and `bump_edits` its edits.
    neat_settings: NEAT, for networks. `neat_search` and `neat_steady` run it, on the other `neat_` modules.
    random_search: Independent draws.
    own_search: The user's own class, which sees genomes through a `search_space`.

What they share:
    settings: The keys that every kind has.
    population, generational, steady: What a search knows, and the two ways to ask and tell it.
    mating, variation, network_variation, network_settings: Crossover and mutation, for each kind of genome.
    thread_random: A generator for each search, where libraries would use the global one.
    schedules: When to ask and tell, with an executor doing the evaluating.
"""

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
