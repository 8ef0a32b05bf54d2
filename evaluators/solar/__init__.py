"""A year's solar energy on facades and roofs, from hourly weather.

- `sky.py`: the year's energy from each direction.
- `irradiation.py`: how much of that a surface gets above its horizons.
- `evaluator.py`: the figures for roofs, panels and homes.
"""
