"""A city's land use, simulated year by year on a grid of cells.

The method is CAST, from Ljubomir Jankovic (2019), "Design implications of model-generated urban data", Enquiry 16(2).
Each cell has one use and a number of *heads*, which are its residents or jobs. The uses trade with each other, and
what a cell has earned less what it has spent is its *fitness*. Profitable cells fill up, and crowded ones expand into
the most appealing open land nearby. Terrain, scenarios, demand and learning from maps are additions to the paper.

The simulation:
    city: `City`, whose `step` is one year, and `simulate`. Start here.
    land, uses: The state of the cells, and the figures for each land use.
    economy, occupancy, attraction, expansion, facilities, roads, interventions: The parts of a year, in order.
    window, tiles: How a crowded cell looks round, within a short horizon and a long one.
    streams: Random numbers by year, purpose and cell.
    demand, bidding: Paths that take the place of the growth rate, and how uses share land that was chosen for all.

Learning from maps:
    calibration, calibration_findings: What is learned and what is left to the search, and the maps that come of it.
    drivers, boosting, suitability: What is known of a cell, the trees, and the odds of building that they give.
    validation, baselines, agreement: The test on a later map, its rivals, and its scores.

The study around it:
    settings, model, demand_checks: The `[model]` table, and how it is fitted to a site.
    stages, scoring, map_metrics: What the search develops and measures.
    ensembles: The scenarios that follow the search.
    growth_areas, site_outlines, site_briefs: From the region to sites for a masterplan.
    design_layers: Maps and charts.
"""
