"""Getting about on foot.

`walks.py` and `straightness.py` measure along a street network, and `evaluators.py` applies them to a plan's homes.
`location.py` scores plain nearness.
"""
