"""A city in motion. `City.step` is the model's year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.land_uses import (
    AGRICULTURE,
    BROWNFIELD,
    COUNT,
    EDUCATION,
    HEALTH,
    NAMES,
    NODATA,
    RESIDENTIAL,
    ROADS,
    VEGETATION,
    among,
)
from townsmith.models.growth import attraction, expansion, land, planning, roads
from townsmith.models.growth.economy import economy_of, open_books, trade
from townsmith.models.growth.interventions import carry_out
from townsmith.models.growth.land import HELD, STEEP, Kinds, Land, in_turn, lots_of, take_census
from townsmith.models.growth.luck import streams
from townsmith.models.growth.metabolism import Pace, live
from townsmith.models.growth.settings import GrowthSettings, Intervention
from townsmith.models.growth.uses import GROWING

_SAVINGS = 0.2
"""What each resident or job starts with, as a share of a person's yearly income."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What a city starts from. Each array is (rows, columns)."""

    grid: Grid
    uses: Ints
    year: int = 0
    excluded: Bools | None = None
    slope: Floats | None = None
    elevation: Floats | None = None


class Deed(NamedTuple):
    """An intervention, with its year counted from the first map."""

    year: int
    intervention: Intervention
    cells: Ints


def by_use(table: dict[str, float]) -> Floats:
    values = np.zeros(NODATA + 1)
    values[:COUNT] = [table.get(name, 0.0) for name in NAMES]
    return values


def kinds_of(settings: GrowthSettings, cell_area: float) -> Kinds:
    vacant, protected = among(settings.open_land), among(settings.protected)
    protected[NODATA] = True
    grows = among(GROWING) & ~vacant
    staffed = (grows | among([HEALTH, EDUCATION])) & ~vacant
    return Kinds(by_use(settings.density) * staffed * (cell_area / 1e4), grows, vacant, protected)


class City:
    """`settings` has its defaults filled in, and a number for each range."""

    def __init__(self, ground: Ground, settings: Any, deeds: Sequence[Deed], seed: int) -> None:
        (rows, columns), (width, height) = ground.grid.shape, ground.grid.cell
        size, cell_area, people = rows * columns, width * height, settings.people
        self.year = 0
        self.kinds = kinds_of(settings, cell_area)
        self.land = Land(
            rows, columns, width, height, ground.uses.flatten(), _barred(ground, settings), *np.zeros((2, size))
        )
        self.tally = np.zeros(6)
        self._settings, self._deeds, self._seed = settings, deeds, seed
        self._savings = _SAVINGS * people.income
        self._economy = economy_of(settings, self.kinds.usual, self.kinds.vacant, by_use(settings.energy), cell_area)
        self._facilities = planning.cells_for_each_person(settings, cell_area)
        self._pace = _numbers(Pace, settings, birth_rate=people.birth_rate / 100, death_rate=people.death_rate / 100)
        self._pull = _numbers(attraction.Pull, settings, savings=self._savings)
        self._radar = expansion.radar_of(self.land, settings.horizon, settings.distance_resistance)
        self._taste = _taste(ground, settings)
        self._road_rules = roads.RoadRules(
            *map(float, (settings.road_chance, settings.road_spacing, settings.road_length))
        )
        self._distance, self._appeal = np.empty(size, np.int32), np.empty(size, np.float32)
        self._nearness, self._activity, self._spare = np.empty((3, size))
        self._listed, self._carry = np.empty(size, np.int64), np.empty(columns)
        self._roads_measured = np.empty(0, bool)

        luck = streams(seed, 0)
        self._scatter(luck)
        land.populate(self.land, self.kinds, self._savings, luck["fill"])
        self._intervene()
        self.tally[:] = 0
        self.census = take_census(self.land)
        self.books = open_books(self._economy, self.census.cells, self.census.heads)

    @property
    def uses(self) -> Ints:
        return self.land.use.reshape(self.land.rows, self.land.columns)

    def step(self) -> None:
        self.year += 1
        self.tally[:] = 0
        settings, luck, (cells, heads, _, centre) = self._settings, streams(self._seed, self.year), self.census
        trade(self._economy, self.books, cells, heads, float(settings.tax_rate), float(settings.price_tolerance))
        crowded = live(self.land, self.kinds, self.books.rates, self._pace, self.tally, self._listed)
        self._diffuse(centre)
        self._expand(self._listed[:crowded], luck)
        if settings.mutation_rate:
            self._mutate(luck)
        if settings.road_chance and cells[ROADS]:
            self._grow_roads(luck)
        self._intervene()
        self.census = take_census(self.land)

    def _scatter(self, luck: dict[str, int]) -> None:
        """The random start: brownfield near the middle of the map is given uses in the proportions of `mix`."""
        settings, here = self._settings, self.land
        if not settings.scatter:
            return
        cells = np.flatnonzero((here.use == BROWNFIELD) & (here.barred == 0))
        cells = cells[lots_of(luck["scatter"], cells) < settings.scatter]
        if settings.scatter_radius is not None:
            down, across = np.divmod(cells, here.columns)
            far = np.hypot((down - (here.rows - 1) / 2) * here.height, (across - (here.columns - 1) / 2) * here.width)
            cells = cells[far <= settings.scatter_radius]
        steps = np.cumsum(by_use(settings.mix))
        here.use[cells] = np.searchsorted(steps, lots_of(luck["mix"], cells) * steps[-1], "right")

    def _diffuse(self, centre: tuple[float, float]) -> None:
        is_road = self.land.use == ROADS
        if not np.array_equal(is_road, self._roads_measured):
            attraction.measure_to_roads(self.land, self._distance)
            attraction.diffuse_from_roads(self._distance, float(self._settings.road_reach), self._nearness)
            self._roads_measured = is_road
        attraction.diffuse_activity(self.land, self.kinds, self._pull, centre, self._activity, self._spare, self._carry)

    def _expand(self, crowded: Ints, luck: dict[str, int]) -> None:
        here, kinds, chance = self.land, self.kinds, float(self._settings.takeover_chance)
        fields = self._nearness, self._activity
        expansion.rate_vacant_land(here, kinds, self._pull, self._taste, *fields, luck["appeal"], self._appeal)
        choices, stream = np.empty_like(crowded), luck["takeover"]
        expansion.choose(here, self._radar, self._appeal, crowded, stream, choices)
        # Most are hemmed in, and need no turn.
        active = np.flatnonzero((choices >= 0) | (lots_of(stream, crowded) < chance))
        turns = active[np.argsort(lots_of(luck["turn"], crowded[active]))]
        expansion.expand(
            here, kinds, self._radar, self._appeal, crowded[turns], choices[turns], chance, stream, self.tally
        )

    def _mutate(self, luck: dict[str, int]) -> None:
        """By the census at the start of the year."""
        wanted = (self._facilities * self.census.heads[RESIDENTIAL]).astype(np.int64)
        rate = float(self._settings.mutation_rate)
        count = planning.draw_cells(self.land, self.kinds, rate, luck["mutation"], self._listed)
        drawn, uses = in_turn(luck["turn"], self._listed[:count]), np.empty(count, np.uint8)
        planning.choose_facilities(self.land, drawn, wanted - self.census.cells, luck["facility"], uses)
        land.convert(self.land, self.kinds, drawn, uses, self._savings, self.tally)

    def _grow_roads(self, luck: dict[str, int]) -> None:
        rules = self.land, self.kinds, self._road_rules, self._pull
        fields = self._distance, self._nearness, self._activity
        starts = in_turn(luck["turn"], self._listed[: roads.find_starts(*rules, fields, luck["road"], self._listed)])
        roads.lay_roads(*rules, self._distance, starts, luck["route"] // 2, self._listed, self.tally)

    def _intervene(self) -> None:
        for year, intervention, cells in self._deeds:
            if year == self.year:
                cost = self._settings.investment_per_head
                carry_out(intervention, cells, self.land, self.kinds, self._savings, cost, self.tally)


def _numbers(group: Any, settings: GrowthSettings, **others: float) -> Any:
    """A named tuple of the settings that share its fields' names."""
    return group(*(float(others[name] if name in others else getattr(settings, name)) for name in group._fields))


def _barred(ground: Ground, settings: Any) -> Ints:
    barred = np.zeros(ground.uses.shape, np.uint8)
    if ground.excluded is not None:
        barred[ground.excluded] |= HELD
    if ground.slope is not None:
        barred[ground.slope > settings.steepest] |= STEEP
    return barred.ravel()


def _taste(ground: Ground, settings: Any) -> expansion.Taste:
    cover, terrain = np.zeros(NODATA + 1), np.zeros(ground.uses.shape, np.float32)
    cover[[VEGETATION, AGRICULTURE]] = settings.vegetation_resistance, settings.farmland_resistance
    if ground.slope is not None:
        terrain += np.nan_to_num(ground.slope) * np.float32(settings.slope_resistance / settings.steepest)
    if ground.elevation is not None:
        lowness = np.clip(1 - ground.elevation / np.float32(settings.lowland_height), 0, 1)
        terrain += np.nan_to_num(lowness) * np.float32(settings.lowland_resistance)
    return expansion.Taste(cover, terrain.ravel(), float(settings.infill_resistance), float(settings.randomness))
