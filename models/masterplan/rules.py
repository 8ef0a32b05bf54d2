"""What a design misses of its brief and its standards. All else in them holds by the way that it is made."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools
from townsmith.core.plan import Plan
from townsmith.models.masterplan.blocks import BLOCKS, FOR_HOMES, Blocks
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.claims import LEAST_ROUNDNESS, roundness
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.streets import REAL, STEPS, STREETS, Streets

_LEAST_GREEN, _NARROWEST_GREEN, _LEAST_OPEN = 400.0, 14.0, 0.3


def public_greens(blocks: Blocks, built: Buildings, programme: Programme) -> Bools:
    """For each block: whether it is a park, or is unbuilt, open to the streets, and of a shape that is of use.

    So the rim of a site does not count merely for being left empty.
    """
    is_park = np.array([*(claim.is_park for claim in programme.claims), False])[blocks.claim]
    areas, count = shapely.area(blocks.shapes), len(blocks.shapes)
    is_free = (blocks.claim == FOR_HOMES) & (np.bincount(built.bodies["block"], minlength=count) == 0)
    edges = shapely.length(blocks.shapes)
    is_free &= np.bincount(blocks.frontages["block"], blocks.frontages["length"], count) >= _LEAST_OPEN * edges
    is_free &= (areas >= _LEAST_GREEN) & (3 * areas >= _NARROWEST_GREEN * edges)
    return is_park | (is_free & (roundness(blocks.shapes) >= LEAST_ROUNDNESS))


def ways_in(streets: Streets) -> int:
    """The places where one can drive in. A real street that the homes front is two."""
    driven = streets.network.streets[streets.rank < STEPS]
    is_through = streets.network.lengths[streets.fronted & (streets.rank == REAL)].sum() > 100
    return max(len(np.intersect1d(streets.ways_in, driven)), 2 * bool(is_through and not len(driven)))


def unmet_by(plan: Plan, programme: Programme, two_ways_in: bool) -> list[str]:
    """A line for each. `two_ways_in` says whether the brief needs a second, and the site has one to give."""
    streets, blocks, built = plan[STREETS], plan[BLOCKS], plan[BUILDINGS]
    unmet = [*blocks.unmet, *built.unmet]
    green = shapely.area(blocks.shapes[public_greens(blocks, built, programme)]).sum()
    shops = built.shopfronts
    floors = np.bincount(
        shops.use, (shops.x1 - shops.x0) * built.bodies["depth"][shops.building], len(programme.ground_floors)
    )
    wanted = [
        ("homes", programme.homes, built.residents.sum()),
        ("open_space", programme.open_space, green),
        ("parking", programme.parking, built.parking.total),
        ("ways_in", 2 * two_ways_in, ways_in(streets)),
        *((use.name, use.floor_area, floor) for use, floor in zip(programme.ground_floors, floors, strict=True)),
    ]
    unmet += [
        f"{name}: wanted {least:,.0f}, achieved {found:,.0f}" for name, least, found in wanted if found < least - 1e-3
    ]
    steepest, allowed = streets.gradients[streets.rank < STEPS].max(initial=0), programme.standards.max_gradient
    if steepest > allowed:
        unmet.append(f"steepest_street: wanted at most {allowed:.1%}, achieved {steepest:.1%}")
    is_new = streets.rank < REAL
    if not shapely.is_simple(shapely.multilinestrings(streets.segments[is_new].reshape(-1, 2, 2))) and is_new.any():
        unmet.append("streets: two cross with no junction")
    return unmet
