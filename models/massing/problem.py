"""The massing problem: develop a genome into a district, and score its dwellings. It holds arrays alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.ranges import VectorSpace
from townsmith.evaluators.scene import stacks_of_rows, walls_of_segments
from townsmith.models.massing.blocks import VARIANTS, Blocks, Catalogue, raise_blocks
from townsmith.models.massing.bulk import Bulk, measure_bulk
from townsmith.models.massing.code import FIELDS, Code, Programme, allocate, normalised
from townsmith.models.massing.homes import find_homes, wall_segments
from townsmith.models.massing.scoring import Built, Parcels, Surroundings, metric_names, summarise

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


class Massing(NamedTuple):
    """One design, in the site's frame."""

    genome: Cppn | Floats
    district: int
    code: Code
    blocks: Blocks
    built: Built
    bulk: Bulk


@dataclass(frozen=True, eq=False)
class MassingProblem:
    districts: Sequence[District]
    programme: Programme
    typologies: Sequence[str]
    surroundings: Surroundings
    storey_height: float
    space: CppnSpace | VectorSpace

    @property
    def metrics(self) -> tuple[str, ...]:
        around, roads = self.surroundings, any(len(each.parcels.road_edges) for each in self.districts)
        return (
            *("mean_score", "units", "facades", "residential_area", "commercial_area"),
            *("max_height", "mean_height", "coverage", "open_space", "envelope_ratio"),
            *(f"type_{name.lower()}_parcels" for name in self.typologies),
            *self.districts[0].grid,
            *metric_names(
                around, bool(self.programme.parks or len(around.park_edges) or len(around.stations) or roads)
            ),
        )

    def warm_up(self) -> None:
        self.measure(self.develop(self.space.random(np.random.default_rng(0)), 0))

    def develop(self, genome: Cppn | Floats, seed: int) -> Massing:
        number = self._district_of(genome)
        district = self.districts[number]
        code = allocate(
            fields_at(genome, district.parcels.uv), district.parcels.areas, self.programme, district.capacity
        )
        return self.build(genome, number, code, district.catalogue)

    def build(self, genome: Cppn | Floats, number: int, code: Code, catalogue: Catalogue) -> Massing:
        parcels, neighbours = self.districts[number].parcels, self.surroundings.neighbours
        blocks = raise_blocks(code, parcels.areas, catalogue)
        homes = find_homes(blocks, catalogue, self.storey_height)
        segments = wall_segments(blocks, catalogue, self.storey_height, neighbours)
        stacks = stacks_of_rows(homes.stack_rows, self.storey_height)
        built = Built(parcels, code.park, homes, walls_of_segments(segments), stacks)
        return Massing(
            genome, number, code, blocks, built, measure_bulk(blocks, catalogue, segments[len(neighbours) :])
        )

    def measure(self, design: Massing) -> dict[str, float]:
        blocks, areas, park = design.blocks, design.built.parcels.areas, design.code.park
        height = int(blocks.storeys.max()) * self.storey_height
        bulk = design.bulk.metrics(
            blocks.residential_area, blocks.commercial_area, height, self.storey_height, areas, park
        )
        types = np.bincount(blocks.variant[~park] // VARIANTS, minlength=len(self.typologies)).tolist()
        bulk |= {f"type_{name.lower()}_parcels": count for name, count in zip(self.typologies, types, strict=True)}
        return summarise(design.built, self.surroundings, bulk | self.districts[design.district].grid)

    def even_spread(self) -> Massing:
        """Every parcel has the same plot ratios, and the parks are those nearest the middle."""
        number = self._nearest(_MIDDLE[0])
        district = self.districts[number]
        fields = np.zeros((len(FIELDS), len(district.parcels.areas)))
        fields[0] = np.hypot(*(district.parcels.uv - _MIDDLE).T).round(9)
        code = allocate(fields, district.parcels.areas, self.programme, district.capacity)
        return self.build(fields.T.ravel(), number, code, district.catalogue)

    def _district_of(self, genome: Cppn | Floats) -> int:
        """Two more outputs at the middle of the site, or the last two numbers, pick the streets."""
        if len(self.districts) == 1:
            return 0
        picks = normalised(genome.sample(_MIDDLE)[len(FIELDS) :, 0]) if isinstance(genome, Cppn) else genome[-2:]
        return self._nearest(picks if len(picks) else _MIDDLE[0])

    def _nearest(self, place: Floats) -> int:
        return int(((np.array([each.place for each in self.districts]) - place) ** 2).sum(1).argmin())


def fields_at(genome: Cppn | Floats, uv: Floats) -> Floats:
    if isinstance(genome, Cppn):
        return normalised(genome.sample(uv)[: len(FIELDS)])
    return normalised(genome[: len(FIELDS) * len(uv)].reshape(-1, len(FIELDS)).T.copy())
