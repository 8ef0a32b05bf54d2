"""Daylight and sun, as BRE's guide (Littlefair 2022) and EN 17037 screen for them.

`skylight.py` and `sun.py` hold the two kernels. `homes.py`, `neighbours.py` and `parks.py` each hold an evaluator.
"""
