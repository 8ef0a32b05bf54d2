"""Road noise by CNOSSOS-EU, the method of Directive 2002/49/EC, in still air.

- `cnossos.py`: its formulas, by octave band.
- `sources.py`: roads as points, close together by the site and farther apart away from it.
- `screening.py`: the roof edges that lie between one source and every stack of facades.
- `levels.py`: the sound that arrives over those edges.
- `evaluator.py`: the figures for homes and open space.
"""
