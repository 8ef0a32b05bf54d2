"""From a boundary and a number of homes to a plan that a designer would table. It is made from the street inward.

It joins ideas from the other models: fields over the site steer it and are scaled until the brief fits (Janssen 2017),
streets may grow by budding and inhibition (Sun and Taplin 2018), and uses are placed for the walk (Yusuf and others).

Start at `model`, and then read the stages in order. All work in the coordinates of a `LocalSite`.

Once for a site:

- `settings`, `standards`, `programme`: the brief, the dimensions, and both completed for the site.
- `land`, `zones`, `ways_in`: what can be built on and how high, the real streets, and where new ones may join them.
- `districts`, with `rings`, `routes` and `skeleton`: the streets that designs start from.
- `locking/`: what `site.plan` locks.
- `fitting`: puts those together, chooses a default mix, and refuses a brief that cannot fit.

For each design of a district, in arrays:

1. `genes`: the fields and choices of a genome.
2. `streets`, by `splitting` or `growing` a `mesh`, and then `loose_ends` and `hierarchy`.
3. `blocks`, with the `claims` of parks and schools, and their `frontages`.
4. `buildings`: `lining` asks for `rows`, which become `houses` and `flats`, with their `shops` and `parking`.
5. `greenways`: idle streets become paths.

A plot has the stages of `infill/` instead. A scheme that a user drew has those of `schemes`, from `drawn/`.

All three come to a `stock`, which `outlooks`, `enclosure`, `walking`, `rules` and `scoring` measure.

For a design that is exported:

- `design_layers`, with `plots`, `built_layers` and `surfaces`: its shapes, which `overlay` cuts and `styles` colours.
- `schedule` and `checks`: its workbook. `presenting`: the words and lines of its sheet. `phases/`: its phases.

`geometry`, `overlay`, `hierarchy`, `building_rows`, `landscaping` and `client_sheet` are in `models`, and are shared.
"""
