"""The shapes of a design. They are made only for an export, or for a measure that reads them.

- `structures`: a polygon for each home and service.
- `used_streets`, `leftover`: the streets that a design needs, and what becomes of the rest of the land.
- `houses`, `services`: buildings and their grounds, or `prisms` for plain ones. `pieces` is what those give.
- `styles`, `presenting`: colours, and the words on a client's sheet.
"""
