"""Carbon and money: a design's quantities, each times a rate.

- `rates.py`: every rate, with our illustrative value, and the settings that replace them.
- `bills.py`: the lines of a reckoning, and the types of building that they go by.
- `carbon.py` and `cost.py`: the evaluators.
- `premiums.py`: what makes one home worth more than another.
"""
