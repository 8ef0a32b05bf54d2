"""From a boundary and a number of homes to a plan that a designer would table. It is made from the street inward.

It joins ideas from the other models: fields over the site steer it and are scaled until the brief fits (Janssen 2017),
streets may grow by budding and inhibition (Sun and Taplin 2018), and uses are placed for the walk (Yusuf and others).

Start at `model`, and then read the stages in order. All work in the coordinates of a `LocalSite`.

Once for a site:

- `settings`, `standards`, `programme`: the brief, the dimensions, and both completed for the site.
- `land`, `zones`, `ways_in`: what can be built on and how high, the real streets, and where new ones may join them.
- `districts`, with `rings`, `routes` and `skeleton`: the streets that designs start from.
- `plot_edges`: for an infill plot instead, its streets, party walls and rears.
- `pins`, with `locked_streets`, `plot_orders` and `own_plots`: what `site.plan` locks. `remainder`: what is left to do.
- `fitting`: puts those together, chooses a default mix, and refuses a brief that cannot fit.

For each design of a district, in arrays:

1. `genes`: the fields and choices of a genome.
2. `streets`, by `splitting` or `growing` a `mesh`, and then `loose_ends` and `hierarchy`.
3. `blocks`, with the `claims` of parks and schools, and their `frontages`.
4. `buildings`: `lining` asks for `rows`, which become `houses` and `flats`, with their `shops` and `parking`.
5. `greenways`: idle streets become paths.

For each design of a plot: `wings` reads the genome, `infill` places them, and `infill_floors` raises and fills them.

For a scheme that a user drew, and for what is locked: `schemes` and `drawn_parts`, from `drawn_streets`,
`drawn_prisms`, `drawn_homes` (planned by `drawn_floors`) and `drawn_windows`. `breaches` says what breaks a rule.

All three come to a `stock`, which `outlooks`, `enclosure`, `walking`, `rules` and `scoring` measure.

For a design that is exported:

- `design_layers`, with `plots`, `built_layers` and `surfaces`: its shapes, which `overlay` cuts and `styles` colours.
- `schedule` and `checks`: its workbook. `presenting`: the words and lines of its sheet. `phasing`: its phases.

`geometry` has the small kernels that all of them use.
"""
