"""Parcels filled with fields, woods, water, yards and buildings so that they resemble an example.

The method is from Kymo Slager, Bauke de Vries and Joran Jessurun (2009), "Generation of User-defined Landscapes for
Multi-actor Plan-making", Proceedings of CUPUM 2009. A *component* is a kind of land cover, and an *instance* is one
patch of it, joined by the sides of its cells. A *typology* lists criteria on their areas, shapes and borders. A solver
seeks a *cover map*, which gives each cell of a parcel's grid a component, that meets them all. The cells just outside
the parcel are its fixed *surround*.

From a typology to a parcel's criteria:
    typology, library, examples, legend: What a typology holds, where it is found or derived, and its components.
    example_maps: The example that a typology carries.
    programme, conflicts, scaling, bounding_boxes: The typology in whole cells, checked, and scaled to a parcel.
    parcel_grid, gates, criteria, parcel_spec: The parcel's cells, its ways in and its criteria, as arrays.

Solving them:
    annealing, moves, labelling: The default solver, which is an addition to the paper.
    swapping: The paper's solver.
    recount, assessment: The check of a finished map.
    pattern, likeness: How like its example a map is, which annealing aims for and the search ranks by.

The study around it:
    settings, model, stages: The `[model]` table, its fit to a site, and a design with its metrics.
    design_layers, tracks, smoothing, plan_marks: The layers that are exported and drawn.
"""
