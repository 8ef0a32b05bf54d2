"""What a design is made of, in the quantities that carbon, money and panels are reckoned from.

- `records.py`: the layer that a model gives.
- `shells.py`: floors, outside walls and roofs, from prisms.
"""
