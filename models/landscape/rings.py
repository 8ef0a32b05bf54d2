"""What a cell means to its patch, for each of the 256 ways that its eight neighbours may belong to it.

Bit 0 is the neighbour to the right, and the others follow in turn, so the even bits share a side with the cell.
"""

import numpy as np

_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SIDE, _CORNER = _BITS[:, ::2], _BITS[:, 1::2]
_NEXT_SIDE = np.roll(_SIDE, -1, axis=1)

STAYS_JOINED = (_SIDE - (_SIDE & _CORNER & _NEXT_SIDE)).sum(axis=1) <= 1
"""Whether the neighbours that share a side with the cell are joined to each other around it."""


def _added_roughness(corner: int, straight: int) -> np.ndarray:
    """An outline is priced where four cells meet, by whether it turns or runs straight on there."""

    def price(centre: int) -> np.ndarray:
        members = centre + _SIDE + _CORNER + _NEXT_SIDE
        across = np.where(_SIDE == _NEXT_SIDE, 2 * corner, straight)
        return np.select([members % 2 == 1, members == 2], [corner, across]).sum(axis=1)

    return price(1) - price(0)


ROUGHNESS = np.array([_added_roughness(0, 0), _added_roughness(10, 0), _added_roughness(4, 5)])
"""What the cell adds, by style: nothing; the outline's corners; or about its length once rounded."""
