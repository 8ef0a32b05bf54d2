"""The baseline: each use spread over the site, with no regard to deprivation."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.models.regeneration.priorities import Stage


def even_genome(stage: Stage, bounds: Floats, bits: int) -> Ints:
    """Each of a use's n structures asks for the middle of an nth of the lots. `bounds` is the site's two corners."""
    lots, uses = np.column_stack([stage.estate.ground.x, stage.estate.ground.y]), stage.queue.use
    places = np.empty((len(uses), 2))
    for use in np.unique(uses):
        places[uses == use] = _middles(lots, int((uses == use).sum()))
    steps = ((places - bounds[0]) / np.ptp(bounds, axis=0) * 2**bits).astype(np.int64)
    gray = steps ^ steps >> 1
    return (gray[:, None, :] >> np.arange(bits)[::-1, None] & 1).astype(np.uint8).ravel()


def _middles(lots: Floats, parts: int) -> list[Floats]:
    """Of equal parts, each cut across its longer side."""
    if parts == 1 or len(lots) == 1:
        return [lots.mean(axis=0)] * parts
    ordered = lots[np.argsort(lots[:, np.ptp(lots, axis=0).argmax()], kind="stable")]
    cut = max(1, len(lots) * (parts // 2) // parts)
    return _middles(ordered[:cut], parts // 2) + _middles(ordered[cut:], parts - parts // 2)
