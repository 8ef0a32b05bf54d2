"""What `site.plan` locks, and what is then left for the search.

Start at `pins`. `streets` finds the streets that stay, and `orders` builds on plots that have a use, type or storeys of
their own, with `plot_layouts`. `remainder` is the rest of the brief.
"""
