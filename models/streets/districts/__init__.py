"""The model's own method: streets that are free of the lattice, improved a district at a time, and lined with houses.

It keeps COULD's fitness and acceptance test. Lots are not grown, but cut from the finished streets.

Once for a site:

- `dimensions`, `density`: what streets and lots are drawn to, and the lots that a target needs.
- `stage`: each neighbourhood's ground, and the steps below in order.

For each design:

- `patterns`, `laying`: the networks that it may start from. `grids`: those of the baseline.
- `annealing`, `changes`, `soundness`: the cycle, its operators, and the rules that they keep, all on a `draft`.
- `lot_land`, `sampled_routes`: the two halves of an estimate of fitness.
- `use_plots`: parks, schools and the like.
- `highway`, `frontages`, `frontage_lots`, `houses`, `greens`: `housing` makes of them the design that is measured.

`housing_layers` draws it.
"""
