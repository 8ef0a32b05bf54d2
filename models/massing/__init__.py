"""A form-based code for a district, evolved as fields over the site and judged by the dwellings that it leads to.

The method is from Patrick Janssen (2017), "Evolutionary Urbanism: Exploring Form-based Codes Using Neuroevolution
Algorithms", Proceedings of CAADRIA 2017, 303–313. A small network gives four fields, which decide the parks and each
parcel's plot ratios, typology and rotation. Blocks are built to that code, and fitness is the mean score of the worst
quarter of the dwellings, for view, sun and location.

All the geometry is fitted once for a site and packed into arrays, so a design only gives each bay its storeys.

Start at `model`, and then read `stages` and `scoring`.

Once for a site:

- `settings`, `typology_settings`, `site`: the study's keys, and the site in local coordinates.
- `land`, `walking`: its parcels and streets, and the walks between them.
- `height_zones`, `party_walls`: each parcel's height limit, and the land that it adjoins.
- `typologies`: fits a floor plan (`floor_plans`) of each typology to each parcel. The forms are `terraces`,
  `perimeter`, `slabs` and `podium`, and `towers` serves two of them.
- `facades`, `packing`, `catalogue`: those floor plans' windows, and all of them as arrays.
- `programme`: the floor areas and parks that are asked for, completed and checked.

For each design, with no shapely:

- `allocation`: from the fields to a code.
- `blocks`: from the code to the storeys of each bay.
- `homes`, `bulk`: the dwellings and their facades, and the walls and totals.

For a design that is exported, or was drawn elsewhere:

- `design_layers`, `shared_layers`: its layers of shapes.
- `regulation`: its regulating plan, and other designs within its code.
- `drawn_scheme`: footprints and heights, read so that they can be scored. It takes its buildings from `drawn_prisms`
  and `drawn_uses`, the rules that they break from `drawn_rules`, and its homes from `drawn_dwellings`. Those are an
  export's own (`drawn_exports`), or else are cut (`drawn_floors`).
"""
