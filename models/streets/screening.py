"""Most changes lose more dwellings than their shortcuts could repay. This turns them down before they are measured."""

from townsmith.core.compiled import as_bool, as_int, as_int32, lean
from townsmith.models.streets.distance_table import HOMES, ONE, Distances
from townsmith.models.streets.layout import GAINED, LOST, STEPS, Layout, noted
from townsmith.models.streets.rerouting import reroute
from townsmith.models.streets.tissue import Network

_A_DWELLING, _A_SECTION_SAVED, _LUCK = 0.72, 0.3, 0.4
"""Generous guesses of what a change adds to the fitness."""


@lean
def may_pass(network: Network, layout: Layout, table: Distances, allowed: float) -> bool:
    """Whether the change in the journal might add `allowed` to the fitness. The distances are those from before it."""
    lacking = allowed - _A_DWELLING * (layout.entries[GAINED] - layout.entries[LOST]) - _LUCK
    origin, travelled, links, saved = as_int32(0), 0, 0, 0
    link = (origin, origin, origin)
    for way in noted(layout, STEPS):
        if way >= 0:
            start, end = table.row_of[network.head[way ^ 1]], table.row_of[network.head[way]]
            if start >= 0:
                origin, travelled = start, 0
            travelled += network.length[way >> 1]
            if end >= 0 and layout.degree[network.head[way]] > 1:
                links += 1
                if table.between[origin, end] > travelled:
                    saved += table.between[origin, end] - travelled
                    link = (origin, end, as_int32(travelled))
    if _A_SECTION_SAVED * saved / network.section < lacking:
        return False

    # The same question as a sum of straightness, put to the one link or the one cut that the change has.
    enough = as_int(abs(lacking) * ONE * table.counts[HOMES] / 2) + 1
    if lacking > 0 and links == 1:
        return reroute(network, table, link[0], link[1], link[2], as_bool(True), enough) >= enough
    if links or not layout.entries[STEPS] or layout.journal[STEPS, 0] >= 0:
        return True
    way = ~layout.journal[STEPS, 0]
    start, end = table.row_of[network.head[way ^ 1]], table.row_of[network.head[way]]
    if table.degree[end] == 1:
        return True
    table.joined[way >> 1] = False
    lost = -reroute(network, table, start, end, network.length[way >> 1], as_bool(False), enough)
    table.joined[way >> 1] = True
    return lost < enough
