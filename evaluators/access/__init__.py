"""Getting about on foot.

`walks.py` and `straightness.py` measure along a street network, and `evaluators.py` applies them to a plan's homes.
`location.py` scores plain nearness.

`services.py` is the `access` measure. `door_walks.py` joins a design's `routes.py` to the real streets of
`surroundings.py`, and `nearest.py` mends the walks that they change.
"""
