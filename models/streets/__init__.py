"""Residential streets and lots, grown together for many dwellings with direct routes between them.

The method is COULD, from Sun and Taplin (2018), "Adapting principles of developmental biology and agent-based modelling
for automated urban residential layout design", Environment and Planning B 45(5). Operators make small random changes to
a layout, and an acceptance test keeps or undoes each. Fitness is dwellings × straightness.

By default the streets are laid out by `districts`, a package that has its own guide. The rest of this one is the
paper's own growth, `cells`, and what both share. Its terms, most of them from biology:

- A *section* is a short, straight piece of street between two nodes.
- A *bud* is one of the places around a node, at 45° steps, where a dwelling could stand. It is a lot, or *void*.
- A *cell* is a section with the buds at its ends.
- A lot or a section *inhibits* those that cannot exist beside it, which are its *rivals*.

Once for a site:

- `settings`, `rules`: the study's keys, and the dimensions that follow from them.
- `survey`, `neighbourhoods`: the land, entries and existing streets, and the pieces that one network can serve.
- `lattice`, `plots`: where sections could lie, and the land that each bud would reserve.
- `inhibition`, `near_sections`, `site_tables`: what inhibits what, and the arrays that hold it for the kernels.
- `joining`: the first streets, which link the entries.

For each design:

- `growth`, `operators`: the cycle with its acceptance test, and the changes that it tries.
- `layout`, `distance_table`, `lot_estimate`: the state of growth, its fitness and its lots' areas, kept up to date.
- `large_uses`: parks, schools and the like.
- `lots`, `design`: the lots' outlines, and the finished `StreetDesign` with its metrics.
- `baseline`: the regular grids to compare with.

`model`, `stages`, `scoring` and `design_layers` connect these to the engine.
"""
