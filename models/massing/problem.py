"""The massing problem: develop a network into a district, and score its dwellings. It holds arrays alone."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.ranges import VectorSpace
from townsmith.evaluators.location import PARK_REACH, ROAD_REACH, STATION_REACH, location_scores, proximity
from townsmith.evaluators.scene import Stacks, Walls, stacks_of_rows, walls_of_segments
from townsmith.evaluators.units import mean_and_worst_quarter, unit_scores, unit_vistas, worst_quarter
from townsmith.evaluators.view import view_scores
from townsmith.evaluators.vista import scenic_scores, sun_scores
from townsmith.models.massing.blocks import Blocks, Catalogue, Homes, find_homes, raise_blocks, wall_segments
from townsmith.models.massing.bulk import Bulk, measure_bulk
from townsmith.models.massing.code import Code, Programme, allocate, normalised


class Parcels(NamedTuple):
    uv: Floats
    """(parcels, 2): each centre, from 0 to 1 across the site."""
    areas: Floats
    edges: Floats
    """(n, 4): the outlines, to measure from when a parcel is a park."""
    parcel_of_edge: Ints


class Surroundings(NamedTuple):
    """What every design is scored against. An empty array leaves its criterion out."""

    neighbours: Floats
    """Rows for `walls_of_segments`."""
    desirable: Floats
    undesirable: Floats
    suns: Floats
    sun_wanted: bool
    stations: Floats
    """(n, 4): segments of no length."""
    road_edges: Floats


class Massing(NamedTuple):
    """One design, in the site's frame."""

    genome: Cppn | Floats
    code: Code
    blocks: Blocks
    homes: Homes
    walls: Walls
    stacks: Stacks
    bulk: Bulk


class Scores(NamedTuple):
    """Three arrays by facade, then three by unit. A criterion that the site has no data for is None."""

    view: Floats
    scenic: Floats | None
    sun: Floats | None
    vista: Floats
    location: Floats | None
    score: Floats


@dataclass(frozen=True, eq=False)
class MassingProblem:
    parcels: Parcels
    catalogue: Catalogue
    programme: Programme
    surroundings: Surroundings
    storey_height: float
    space: CppnSpace | VectorSpace

    @property
    def metrics(self) -> tuple[str, ...]:
        around = self.surroundings
        has = {"view": True, "scenic": len(around.desirable) + len(around.undesirable), "sun": len(around.suns)}
        has |= {"vista": True, "location": self.programme.parks + len(around.stations) + len(around.road_edges)}
        return (
            *("mean_score", "units", "facades", "residential_area", "commercial_area"),
            *("max_height", "mean_height", "coverage", "open_space", "envelope_ratio"),
            *("type_a_parcels", "type_b_parcels", "type_c_parcels"),
            *(f"{summary}_{name}" for name in has if has[name] for summary in ("mean", "worst")),
        )

    def warm_up(self) -> None:
        self.measure(self.develop(self.space.random(np.random.default_rng(0)), 0))

    def develop(self, genome: Cppn | Floats, seed: int) -> Massing:
        fields = normalised(
            genome.sample(self.parcels.uv) if isinstance(genome, Cppn) else genome.reshape(-1, 4).T.copy()
        )
        code = allocate(fields, self.parcels.areas, self.programme)
        blocks = raise_blocks(code, self.parcels.areas, self.catalogue)
        homes = find_homes(blocks, self.catalogue, self.storey_height)
        segments = wall_segments(blocks, self.catalogue, self.storey_height, self.surroundings.neighbours)
        stacks = stacks_of_rows(homes.stack_rows, self.storey_height)
        bulk = measure_bulk(blocks, self.catalogue, segments[len(self.surroundings.neighbours) :])
        return Massing(genome, code, blocks, homes, walls_of_segments(segments), stacks, bulk)

    def measure(self, design: Massing) -> dict[str, float]:
        scores, bulk = self.score(design), design.bulk
        score, floor = scores.score, design.blocks.residential_area + design.blocks.commercial_area
        if not len(score):
            raise ValueError("The design has no dwellings to score. Raise model.residential_area.")
        types = np.bincount(design.code.typology[~design.code.park], minlength=3)
        metrics = {
            "fitness": worst_quarter(score),
            "mean_score": float(score.mean(dtype=np.float64)),
            "units": len(score),
            "facades": int(design.stacks.first[-1]),
            "residential_area": design.blocks.residential_area,
            "commercial_area": design.blocks.commercial_area,
            "max_height": int(design.blocks.storeys.max()) * self.storey_height,
            "mean_height": floor / bulk.footprint * self.storey_height,
            "coverage": bulk.footprint / self.parcels.areas[~design.code.park].sum(),
            "open_space": self.parcels.areas.sum() - bulk.footprint,
            "envelope_ratio": (bulk.walls + bulk.footprint) / floor,
            **dict(zip(("type_a_parcels", "type_b_parcels", "type_c_parcels"), types.tolist(), strict=True)),
        }
        for name, values in zip(Scores._fields[:-1], scores, strict=False):
            if values is not None:
                metrics[f"mean_{name}"], metrics[f"worst_{name}"] = mean_and_worst_quarter(values)
        return metrics

    def score(self, design: Massing) -> Scores:
        stacks, walls, around = design.stacks, design.walls, self.surroundings
        view = view_scores(stacks, walls)
        has_landmarks = len(around.desirable) or len(around.undesirable)
        scenic = scenic_scores(stacks, walls, around.desirable, around.undesirable) if has_landmarks else None
        sun = sun_scores(stacks, walls, around.suns, around.sun_wanted) if len(around.suns) else None
        worst = reduce(np.minimum, [scores for scores in (view, scenic, sun) if scores is not None])
        vista = unit_vistas(worst, stacks.first, design.homes.first_unit, int(design.homes.units.sum()))
        location = self._locations(design)
        return Scores(view, scenic, sun, vista, location, unit_scores(vista, location))

    def _locations(self, design: Massing) -> Floats | None:
        x, y, around = design.homes.x, design.homes.y, self.surroundings
        park_edges = self.parcels.edges[design.code.park[self.parcels.parcel_of_edge]]
        if not (len(park_edges) or len(around.stations) or len(around.road_edges)):
            return None
        scores = location_scores(
            park=proximity(x, y, park_edges, PARK_REACH),
            station=proximity(x, y, around.stations, STATION_REACH),
            road=proximity(x, y, around.road_edges, ROAD_REACH),
        )
        return np.repeat(scores.astype(np.float32), design.homes.units)
