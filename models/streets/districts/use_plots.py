"""Places parks, schools and the like beside a draft's streets. Streets in their way stop short, or go."""

from collections.abc import Sequence

import numpy as np
import shapely

from townsmith.core.shapes import lines_in
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.scene import unstack
from townsmith.models.streets.design import PlacedUse
from townsmith.models.streets.districts.annealing import Ground, ground_of
from townsmith.models.streets.districts.draft import HELD, Streets, only
from townsmith.models.streets.districts.laying import laid
from townsmith.models.streets.large_uses import by_preference, plots_beside
from townsmith.models.streets.lattice import EXISTING, LOCKED
from townsmith.models.streets.settings import LargeUse

_A_STRETCH = 15.0


def with_uses(
    wanted: Sequence[LargeUse], streets: Streets, ground: Ground, seed: int
) -> tuple[list[PlacedUse], Streets, Ground]:
    """The uses, largest first; the streets that remain; and the ground that is left.

    A use that has no room beside any street is left out.
    """
    uses, rng = [], np.random.default_rng(seed)
    for use in sorted(wanted, key=lambda use: -use.area):
        (network, _, kinds), margin, room = streets, ground.limits.margin, ground.land.buffer(1e-6)
        lines, order = network.lines(), by_preference(use, np.arange(len(kinds)), network, rng)
        heads = shapely.points(network.points[network.degrees == 1])
        shapely.prepare(room)
        owner, nth = unstack(counts := np.ceil(network.lengths[order] / _A_STRETCH).astype(np.int64))
        # The middle of a street is tried first, and then each stretch of it.
        shares = np.vstack(
            [np.tile((0.0, 1.0), (len(order), 1)), np.column_stack([nth, nth + 1]) / counts[owner, None]]
        )
        hosts = np.append(order, order[owner])
        ends = shapely.get_coordinates(shapely.line_interpolate_point(lines[hosts, None], shares, normalized=True))
        stretches = StreetNetwork(ends, np.arange(len(ends)).reshape(-1, 2))
        for stretch, plot in plots_beside(use.area, np.arange(len(hosts)), stretches, margin + 0.5):
            host = hosts[stretch]
            covered = shapely.dwithin(plot, lines, margin)
            if not room.contains(plot) or (kinds[covered] >= LOCKED).any():
                continue
            if shapely.dwithin(plot, heads, ground.sizes.turning_radius + margin).any():
                continue
            rest = ground_of(ground.land - plot, ground.sizes, ground.lots.section, ground.lots.enough)
            held = streets._replace(kinds=np.where((np.arange(len(kinds)) == host) & (kinds < EXISTING), HELD, kinds))
            stubs = lines_in(shapely.difference(lines[covered], plot.buffer(0.62 * ground.sizes.reach)))
            if (mended := laid(only(held, ~covered), [stubs], rest.limits, rest.spare_rows)) is not None:
                uses.append(PlacedUse(use.name, plot))
                streets, ground = mended, rest
                break
    return uses, streets, ground
