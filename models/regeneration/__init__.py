"""Homes and services, placed where they best answer the deprivation in and around a site.

The method is from Yusuf, Georgakis and Nwagboso (2011), "Procedural lot generation for evolutionary urban layout
optimization in urban regeneration decision support", ITcon. The site is divided into streets and lots. A genome of bits
names a place for each service and each group of homes, and fitness rewards short walks between them.

Once for a site:

- `settings`, `programme`: the study's keys, and what is to be built, with the paper's defaults.
- `deprivation`: the ranks predicted across the site, and the areas around it.
- `notes`, `refusals`: what the user is told of the fitted model, or of why a programme does not fit.

Once for each subdivision:

- `lots`, `estate`: the lots, and the `Estate` that holds them with their streets, walks and suitability.
- `given`, with `streets`, `new_streets` and `frontages`: the same from streets or lots that are there already.
- `compact_sites`, `fitting`: where a large service could stand, and the programme's defaults fitted to that.
- `priorities`: the order in which services are placed, and the lots that each may have.

For each design:

- `placement`: from a genome to what stands on each lot.
- `scoring`: the paper's fitness, and the measures of walks.

`model`, `stages` and `evaluator` connect these to the engine. `design_layers` and `drawn/` make an export's shapes.
"""
