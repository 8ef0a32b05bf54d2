"""From a genome to a district of blocks, in four stages. They hold arrays alone."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats
from townsmith.core.compiled import kernel
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.ranges import VectorSpace
from townsmith.core.stage import Stage
from townsmith.evaluators.fabric.shells import shared_areas
from townsmith.evaluators.plan_layers import OUTLOOKS, PARK_POINTS, WALLS, GroundPoints, Outlooks
from townsmith.evaluators.scene import Walls, stacks_of_rows, walls_of_segments
from townsmith.models.massing.allocation import FIELDS, Code, FloorProgramme, allocate, normalised
from townsmith.models.massing.blocks import Blocks, raise_blocks
from townsmith.models.massing.bulk import Bulk, footprint_and_walls, wall_segments
from townsmith.models.massing.catalogue import Catalogue
from townsmith.models.massing.homes import Homes, find_homes
from townsmith.models.massing.site import Parcels

_TOUCH = 2e-3
"""Metres within which two walls meet."""
_MIDDLE = np.array([[0.5, 0.5]])


class District(NamedTuple):
    """One layout of streets and parcels."""

    parcels: Parcels
    catalogue: Catalogue
    capacity: Floats | None
    """The plot ratio that each parcel can hold, if heights are limited."""
    place: tuple[float, float]
    """Its grid's angle and parcel size, each from 0 to 1 within its range."""
    grid: dict[str, float]
    """Those of the two that evolve."""


class Allocation(NamedTuple):
    """What a genome decides: a layout, and each parcel's share of the programme."""

    genome: Cppn | Floats
    number: int
    """Of the district."""
    district: District
    code: Code


class PlacedHomes(NamedTuple):
    """Where the dwellings are, among parcels and parks."""

    parcels: Parcels
    park: Bools
    homes: Homes


ALLOCATION = LayerSpec("allocation", Allocation)
BLOCKS = LayerSpec("block_arrays", Blocks)
PLACED_HOMES = LayerSpec("placed_homes", PlacedHomes)
BULK = LayerSpec("bulk", Bulk)


@dataclass(eq=False)
class Allocate(Stage):
    """Samples the genome's fields at each parcel, and shares out the parks and the floor area by them."""

    districts: Sequence[District]
    programme: FloorProgramme
    genes: CppnSpace | VectorSpace

    adds = (ALLOCATION,)

    def develop(self, plan: Plan, genes: Cppn | Floats, seed: int) -> Layers:
        """The seed plays no part."""
        number = self._district_of(genes)
        return self._allocated(genes, number, fields_at(genes, self.districts[number].parcels.uv))

    def even_spread(self) -> Layers:
        """Every parcel has the same plot ratios, and the parks are those nearest the middle."""
        number = self._nearest(_MIDDLE[0])
        uv = self.districts[number].parcels.uv
        fields = np.zeros((len(FIELDS), len(uv)))
        fields[FIELDS.index("park")] = np.hypot(*(uv - _MIDDLE).T).round(9)
        return self._allocated(fields.T.ravel(), number, fields)

    def _allocated(self, genome: Cppn | Floats, number: int, fields: Floats) -> Layers:
        district = self.districts[number]
        code = allocate(fields, district.parcels.areas, self.programme, district.capacity)
        return {ALLOCATION: Allocation(genome, number, district, code)}

    def _district_of(self, genome: Cppn | Floats) -> int:
        """Two more outputs at the middle of the site, or the last two numbers, pick the streets."""
        if len(self.districts) == 1:
            return 0
        picks = normalised(genome.sample(_MIDDLE)[len(FIELDS) :, 0]) if isinstance(genome, Cppn) else genome[-2:]
        return self._nearest(picks if len(picks) else _MIDDLE[0])

    def _nearest(self, place: Floats) -> int:
        return int(((np.array([each.place for each in self.districts]) - place) ** 2).sum(1).argmin())


@dataclass(eq=False)
class RaiseBlocks(Stage):
    """Picks each parcel's typology, and gives each of its bays a number of storeys."""

    cores_to_ground: bool

    needs, adds = (ALLOCATION,), (BLOCKS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The floor areas are met to the nearest bay."""
        district, code = plan[ALLOCATION].district, plan[ALLOCATION].code
        return {BLOCKS: raise_blocks(code, district.parcels.areas, district.catalogue, self.cores_to_ground)}


@dataclass(eq=False)
class FindHomes(Stage):
    """Finds the blocks' walls, their dwellings, and the facades that those look out from."""

    storey_height: float
    neighbours: Floats
    """Rows for `walls_of_segments`."""
    party_walls: bool
    """Whether blocks may meet."""

    needs, adds = (ALLOCATION, BLOCKS), (PLACED_HOMES, OUTLOOKS, WALLS, BULK)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The neighbours' walls come first."""
        allocation, blocks, storey = plan[ALLOCATION], plan[BLOCKS], self.storey_height
        parcels, catalogue, park = allocation.district.parcels, allocation.district.catalogue, allocation.code.park
        homes, outlooks, walls, segments, footprint, wall_area, tallest = _survey(
            blocks, catalogue, storey, self.neighbours
        )
        if self.party_walls:
            wall_area -= shared_areas(segments, _TOUCH).sum()
        return {
            PLACED_HOMES: PlacedHomes(parcels, park, homes),
            OUTLOOKS: outlooks,
            WALLS: walls,
            BULK: Bulk(
                residential_area=blocks.residential_area,
                commercial_area=blocks.commercial_area,
                tallest=tallest * storey,
                storey_height=storey,
                footprint=footprint,
                walls=wall_area,
                land=parcels.areas.sum(),
                built_land=parcels.areas[~park].sum(),
            ),
        }


@kernel
def _survey(
    blocks: Blocks, catalogue: Catalogue, storey_height: float, neighbours: Floats
) -> tuple[Homes, Outlooks, Walls, Floats, float, float, int]:
    """In one call, since passing a catalogue costs as much as some of these do.

    After the layers come the blocks' own segments, the m² of their footprint and walls, and their most storeys.
    """
    homes = find_homes(blocks, catalogue, storey_height)
    segments = wall_segments(blocks, catalogue, storey_height, neighbours)[0]
    own, tallest, units = segments[len(neighbours) :], 0, 0
    footprint, wall_area = footprint_and_walls(blocks, catalogue, own)
    # Loops, because `max` and `sum` of an array would make every worker load numba's array maths as it starts.
    for bay in range(len(blocks.storeys)):
        tallest = max(tallest, blocks.storeys[bay])
    for column in range(len(homes.units)):
        units += homes.units[column]
    outlooks = Outlooks(stacks_of_rows(homes.stack_rows, storey_height), homes.first_unit, units)
    return homes, outlooks, walls_of_segments(segments), own, footprint, wall_area, tallest


class PickParkPoints(Stage):
    """Picks out the points of the parcels that are parks."""

    needs, adds = (PLACED_HOMES,), (PARK_POINTS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Every parcel's points were found beforehand."""
        points, park = plan[PLACED_HOMES].parcels.points, plan[PLACED_HOMES].park
        kept = park[points.owner]
        return {PARK_POINTS: GroundPoints(points.points[kept], points.areas[kept], points.owner[kept])}


def identity_of(plan: Plan) -> Hashable:
    """The layout and what stands on it. Floor goes by whole bays, so a slight change to a field often moves none."""
    blocks = plan[BLOCKS]
    heights = blocks.commercial.astype(np.int16).tobytes(), blocks.storeys.astype(np.int16).tobytes()
    areas = blocks.residential_area, blocks.commercial_area
    return plan[ALLOCATION].number, blocks.variant.tobytes(), *heights, *areas


def fields_at(genome: Cppn | Floats, uv: Floats) -> Floats:
    """(fields, points), each from 0 to 1. A direct genome has a value of each field for each parcel."""
    if isinstance(genome, Cppn):
        return normalised(genome.sample(uv)[: len(FIELDS)])
    return normalised(genome[: len(FIELDS) * len(uv)].reshape(-1, len(FIELDS)).T.copy())
