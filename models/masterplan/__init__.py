"""From a boundary and a number of homes to a plan that a designer would table. It is made from the street inward.

It joins ideas from the other models: fields over the site steer it and are scaled until the brief fits (Janssen 2017),
streets may grow by budding and inhibition (Sun and Taplin 2018), and uses are placed for the walk (Yusuf and others).

Start at `model`, and then read the stages in order. All work in the coordinates of a `LocalSite`.

Once for a site:

- `settings`, `standards`, `programme`: the brief, the dimensions, and both completed for the site.
- `land`, `ways_in`: what can be built on, the real streets, and where new ones may join them.
- `rings`, `routes`, `skeleton`: the streets that designs start from.
- `fitting`: puts those together, chooses a default mix, and refuses a brief that cannot fit.

For each design, in arrays:

1. `genes`: the fields and choices of a genome.
2. `streets`, by `splitting` or `growing` a `mesh`, and then `hierarchy`.
3. `blocks`, with the `claims` of parks and schools, and their `frontages`.
4. `buildings`: `lining` asks for `rows`, which become `houses` and `flats`, with their `parking`.
5. `greenways`: idle streets become paths.
6. `outlooks`, `walking`, `rules` and `scoring`: what it is measured on, what it misses, and its figures.

For a design that is exported:

- `design_layers`, with `plots`, `built_layers` and `surfaces`: its shapes, which `overlay` cuts.
- `schedule` and `checks`: its workbook. `presenting`: the words and lines of its sheet.

`geometry` has the small kernels that all of them use.
"""
