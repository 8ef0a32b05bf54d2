"""Splits a finished plan into phases. It reads only the exported layers, so it suits a drawn scheme too.

Start at `stages`. The plan is divided into `parcels`, which are put in `order` as their `streets` allow. `land` gives
each phase its outline, and `schedule` its figures. `settings` is the study's table.
"""
