"""The simulation. `City.step` is the model's year, and `simulate` records a run of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
from townsmith.models.growth import attraction, bidding, expansion, facilities, land, roads, tiles, window
from townsmith.models.growth.demand import DemandPaths, Targets, house
from townsmith.models.growth.economy import BOXES, MARKETS, economy_of, open_accounts, trade
from townsmith.models.growth.interventions import ScheduledIntervention, carry_out
from townsmith.models.growth.land import PROTECTED, STEEP, CityLand, UseTraits, take_census
from townsmith.models.growth.occupancy import OccupancyRules, update_occupancy
from townsmith.models.growth.settings import GrowthSettings, as_number
from townsmith.models.growth.streams import YearStreams, in_random_order, streams_of, uniforms_at
from townsmith.models.growth.suitability import RatedMap
from townsmith.models.growth.uses import GROWING, IS_BUILT

_SAVINGS = 0.2
"""What each resident or job starts with, as a share of a person's yearly income."""
_COUNTLESS = 2.0**53
"""More cells than any map has, and few enough to add up as whole numbers."""
_MOVEMENTS = {"arrivals": land.ARRIVALS, "departures": land.DEPARTURES, "births": land.BIRTHS, "deaths": land.DEATHS}


@dataclass(frozen=True, eq=False)
class StartMap:
    """The land-use map that a city starts from, with its terrain. Each array is (rows, columns).

    `uses` holds the codes of `core.land_uses`, and `year` is a calendar year or 0. `excluded` cells never change.
    `slope` is in degrees, and `elevation` in metres above the sea.
    """

    grid: Grid
    uses: Ints
    year: int = 0
    excluded: Bools | None = None
    slope: Floats | None = None
    elevation: Floats | None = None
    suitability: RatedMap | None = None


def by_use(table: dict[str, float]) -> Floats:
    """(256,): a table keyed by the names of uses, as an array that a map can index. Other entries are 0."""
    values = np.zeros(NODATA + 1)
    values[:COUNT] = [table.get(name, 0.0) for name in NAMES]
    return values


def use_traits(settings: GrowthSettings, cell_area: float) -> UseTraits:
    """How each use behaves under these settings, in cells of `cell_area` m²."""
    vacant, protected = among(settings.open_land), among(settings.protected)
    protected[NODATA] = True
    grows = among(GROWING) & ~vacant
    staffed = (grows | among([HEALTH, EDUCATION])) & ~vacant
    return UseTraits(by_use(settings.density) * staffed * (cell_area / 1e4), grows, vacant, protected)


class City:
    """A city in one year of its simulation. It starts in year 0, and `step` moves it on.

    Args:
        start_map: Its first map, which is not changed.
        settings: With the defaults filled in, and a number for each range.
        schedule: The interventions to carry out.
        seed: Decides all that is random.

    Attributes:
        land: The state of each cell.
        census: Its totals at the end of the latest year.
        accounts: The prices, and that year's payments.
        flows: (`land.FLOWS`,): that year's migration, births and deaths, and its money moved other than by trade.
    """

    def __init__(
        self, start_map: StartMap, settings: GrowthSettings, schedule: Sequence[ScheduledIntervention], seed: int
    ) -> None:
        (rows, columns), (width, height) = start_map.grid.shape, start_map.grid.cell
        size, cell_area, people = rows * columns, width * height, settings.people
        self.year = 0
        self.traits = use_traits(settings, cell_area)
        heads, fitness = np.zeros((2, size))
        self.land = CityLand(
            rows,
            columns,
            width,
            height,
            start_map.uses.flatten(),
            _restrictions(start_map, settings),
            heads,
            fitness,
        )
        self.flows = np.zeros(land.FLOWS)
        self._settings, self._schedule, self._seed = settings, schedule, seed
        self._savings = _SAVINGS * people.income
        self._economy = economy_of(
            settings, self.traits.usual_heads, self.traits.vacant, by_use(settings.energy), cell_area
        )
        self._facilities = facilities.cells_for_each_person(settings, cell_area)
        self._occupancy_rules = _occupancy_rules(settings)
        self._attraction_rules = _attraction_rules(settings, self._savings)
        self._window = window.search_window(
            self.land, as_number(settings.horizon), as_number(settings.distance_resistance)
        )
        self._tiles = tiles.tiles_for(self.land, self._window)
        self._resistances, self._suitability = _resistances(start_map, settings), start_map.suitability
        self._road_rules = roads.RoadRules(
            as_number(settings.road_chance), as_number(settings.road_spacing), as_number(settings.road_length)
        )
        self._distance, self._appeal = np.empty(size, np.int32), np.empty(size, np.float32)
        self._nearness, self._activity, self._spare = np.empty((3, size))
        self._listed, self._carry = np.empty(size, np.int64), np.empty(columns)
        self._roads_measured = np.empty(0, bool)

        streams = streams_of(seed, 0)
        self._scatter(streams)
        land.populate(self.land, self.traits, self._savings, streams.fill)
        self._intervene()
        self.flows[:] = 0
        self.census = take_census(self.land)
        self.accounts = open_accounts(self._economy, self.census.heads)
        present = self.census.heads[RESIDENTIAL], int(self.census.cells[IS_BUILT[:COUNT]].sum())
        self._demand = DemandPaths.of(settings.demand, start_map.year, *present, cell_area)

    @property
    def uses(self) -> Ints:
        """(rows, columns): the code of each cell's use. It is a view, which the next `step` changes."""
        return self.land.use.reshape(self.land.rows, self.land.columns)

    def step(self) -> None:
        """Simulate a year: trade, occupancy, attraction, expansion, mutation, secondary roads and interventions."""
        if self._suitability is not None:
            self._suitability = self._suitability.renewed(self.year, self.uses)
        self.year += 1
        self.flows[:] = 0
        settings, streams, census = self._settings, streams_of(self._seed, self.year), self.census
        tax_rate, tolerance = as_number(settings.tax_rate), as_number(settings.price_tolerance)
        trade(self._economy, self.accounts, census.cells, census.heads, tax_rate, tolerance)
        targets = self._demand.targets(self.year)
        rules = self._occupancy_rules_for(targets)
        crowded = update_occupancy(self.land, self.traits, self.accounts.rates, rules, self.flows, self._listed)
        self._diffuse(census.centre)
        if targets.built_cells is None:
            self._expand(self._listed[:crowded], streams)
        if settings.mutation_rate:
            self._mutate(streams)
        if settings.road_chance and census.cells[ROADS]:
            self._grow_roads(streams)
        self._intervene()
        # Last, so that roads and interventions count towards them.
        if targets.built_cells is not None:
            self._build_up_to(targets.built_cells, streams)
        if targets.population is not None:
            house(self.land, self.traits, targets.population, rules.greatest_density, self.flows)
        self.census = take_census(self.land)

    def _occupancy_rules_for(self, targets: Targets) -> OccupancyRules:
        """With the growth rate that this year's demand implies, which each use's margin then speeds or slows."""
        rules = self._occupancy_rules
        if targets.population is not None:
            ratio = targets.population / max(self.census.heads[RESIDENTIAL], 1)
        elif targets.built_cells is not None:
            ratio = targets.building_pace
        else:
            return rules
        return rules._replace(growth_rate=float(np.clip(ratio - 1 - rules.birth_rate + rules.death_rate, -0.5, 1)))

    def _scatter(self, streams: YearStreams) -> None:
        """The random start: brownfield near the middle of the map is given uses in the proportions of `mix`."""
        settings, here = self._settings, self.land
        if not settings.scatter:
            return
        cells = np.flatnonzero((here.use == BROWNFIELD) & (here.restrictions == 0))
        cells = cells[uniforms_at(streams.scatter, cells) < settings.scatter]
        if settings.scatter_radius is not None:
            down, across = np.divmod(cells, here.columns)
            far = np.hypot((down - (here.rows - 1) / 2) * here.height, (across - (here.columns - 1) / 2) * here.width)
            cells = cells[far <= settings.scatter_radius]
        assert settings.mix is not None
        steps = np.cumsum(by_use(settings.mix))
        here.use[cells] = np.searchsorted(steps, uniforms_at(streams.mix, cells) * steps[-1], "right")

    def _diffuse(self, centre: tuple[float, float]) -> None:
        is_road = self.land.use == ROADS
        if not np.array_equal(is_road, self._roads_measured):
            attraction.measure_to_roads(self.land, self._distance)
            attraction.diffuse_from_roads(self._distance, as_number(self._settings.road_reach), self._nearness)
            self._roads_measured = is_road
        attraction.diffuse_activity(
            self.land, self.traits, self._attraction_rules, centre, self._activity, self._spare, self._carry
        )

    def _rate_land(self, streams: YearStreams) -> None:
        resistances, fields = self._resistances, (self._nearness, self._activity)
        if self._suitability is not None:
            weight = np.float32(as_number(self._settings.suitability_weight))
            resistances = resistances._replace(terrain=resistances.terrain - weight * self._suitability.ratings)
        expansion.rate_vacant_land(
            self.land, self.traits, self._attraction_rules, resistances, *fields, streams.appeal, self._appeal
        )
        if len(self._tiles.levels):
            tiles.find_appeal(self.land, self._tiles, self._appeal)

    def _expand(self, crowded: Ints, streams: YearStreams) -> None:
        self._rate_land(streams)
        chance = as_number(self._settings.takeover_chance)
        # A cell's own place is never open, so one that keeps it as its choice looks round when its turn comes.
        choices, stream = crowded.copy(), streams.takeover
        if not len(self._tiles.levels):
            expansion.choose_targets(self.land, self._window, self._appeal, crowded, stream, choices)
        # Most are hemmed in, and need no turn.
        active = np.flatnonzero((choices >= 0) | (uniforms_at(stream, crowded) < chance))
        turns = active[np.argsort(uniforms_at(streams.turn, crowded[active]))]
        self._take_turns(crowded[turns], choices[turns], chance, stream, len(turns))

    def _build_up_to(self, built_cells: int, streams: YearStreams) -> None:
        """The densest cells expand, crowded or not, until so many are built. None takes another over."""
        here, traits = self.land, self.traits
        self._rate_land(streams)
        cells = np.flatnonzero((traits.grows & IS_BUILT)[here.use])
        cells = cells[np.argsort(-here.heads[cells] / traits.usual_heads[here.use[cells]], kind="stable")]
        self._take_turns(cells, cells, 0.0, streams.takeover, built_cells - int(np.count_nonzero(IS_BUILT[here.use])))

    def _take_turns(self, cells: Ints, choices: Ints, chance: float, stream: int, most: int) -> None:
        search = self._window, self._tiles, self._appeal
        expansion.expand(self.land, self.traits, *search, cells, choices, chance, stream, self.flows, most)
        if self._suitability is not None:
            settled = np.flatnonzero(self._appeal < window.BELOW_UNAVAILABLE)
            bidding.bid_for(settled, self.land, self.traits, self.accounts.rates)

    def _mutate(self, streams: YearStreams) -> None:
        """By the census at the start of the year."""
        wanted = np.minimum(self._facilities * self.census.heads[RESIDENTIAL], _COUNTLESS).astype(np.int64)
        rate = as_number(self._settings.mutation_rate)
        count = facilities.draw_cells(self.land, self.traits, rate, streams.mutation, self._listed)
        drawn, uses = in_random_order(streams.turn, self._listed[:count]), np.empty(count, np.uint8)
        facilities.choose_facilities(self.land, drawn, wanted - self.census.cells, streams.facility, uses)
        land.convert(self.land, self.traits, drawn, uses, self._savings, self.flows)

    def _grow_roads(self, streams: YearStreams) -> None:
        rules = self.land, self.traits, self._road_rules, self._attraction_rules
        count = roads.find_starts(*rules, self._distance, self._nearness, self._activity, streams.road, self._listed)
        starts = in_random_order(streams.turn, self._listed[:count])
        roads.lay_roads(*rules, self._distance, starts, streams.route // 2, self._listed, self.flows)

    def _intervene(self) -> None:
        for year, intervention, cells in self._schedule:
            if year == self.year:
                cost, before = self._settings.investment_per_head, self.land.use[cells]
                carry_out(intervention, cells, self.land, self.traits, self._savings, cost, self.flows)
                if self._suitability is not None:
                    changed = cells[self.land.use[cells] != before]
                    self._suitability = self._suitability.changed(changed, self.land.use[changed])


class CityHistory(NamedTuple):
    """What is recorded of a simulation, from year 0 to its last."""

    maps: Ints
    """(years + 1, rows, columns): the code of each cell's use."""
    years: dict[str, Floats]
    """Columns of (years + 1,) by name: the metrics, migration, prices, boxes and each use's share of the map."""


def simulate(
    start_map: StartMap, settings: GrowthSettings, schedule: Sequence[ScheduledIntervention], seed: int, years: int
) -> CityHistory:
    """Run a `City` with these arguments for so many years, and record each."""
    city = City(start_map, settings, schedule, seed)
    maps = np.empty((years + 1, *start_map.grid.shape), np.uint8)
    cells, heads = np.empty((years + 1, COUNT), np.int64), np.empty((years + 1, COUNT))
    prices, boxes, flows = (np.empty((years + 1, count)) for count in (len(MARKETS), len(BOXES), land.FLOWS))
    for year in range(years + 1):
        if year:
            city.step()
        maps[year], cells[year], heads[year] = city.uses, city.census.cells, city.census.heads
        prices[year], boxes[year], flows[year] = city.accounts.prices, city.accounts.boxes, city.flows
    area = cells * (start_map.grid.cell[0] * start_map.grid.cell[1])
    columns = {
        "year": start_map.year + np.arange(years + 1),
        "population": heads[:, RESIDENTIAL],
        "jobs": np.delete(heads, RESIDENTIAL, axis=1).sum(1),
        "energy_tj": (area * by_use(settings.energy)[:COUNT]).sum(1),
        "co2_t": (area * by_use(settings.co2)[:COUNT]).sum(1),
        "built_ha": area[:, IS_BUILT[:COUNT]].sum(1) / 1e4,
    }
    columns |= {name: flows[:, place] for name, place in _MOVEMENTS.items()}
    columns |= {f"{name}_price": prices[:, place] for place, name in enumerate(MARKETS)}
    columns |= {f"{name}_box": boxes[:, place] for place, name in enumerate(BOXES)}
    columns |= {f"{name}_share": cells[:, code] / cells.sum(1) for code, name in enumerate(NAMES)}
    return CityHistory(maps, columns)


def _occupancy_rules(settings: GrowthSettings) -> OccupancyRules:
    return OccupancyRules(
        growth_rate=as_number(settings.growth_rate),
        margin_response=as_number(settings.margin_response),
        birth_rate=settings.people.birth_rate / 100,
        death_rate=settings.people.death_rate / 100,
        least_density=as_number(settings.least_density),
        expansion_density=as_number(settings.expansion_density),
        greatest_density=as_number(settings.greatest_density),
    )


def _attraction_rules(settings: GrowthSettings, savings: float) -> attraction.AttractionRules:
    return attraction.AttractionRules(
        road_attraction=as_number(settings.road_attraction),
        activity_attraction=as_number(settings.activity_attraction),
        activity_reach=as_number(settings.activity_reach),
        centre_reach=as_number(settings.centre_reach),
        savings=savings,
    )


def open_cells(start_map: StartMap, settings: GrowthSettings) -> Bools:
    """(cells,): those that may be built on. Where `steepest` is a range, its upper end counts."""
    traits = use_traits(settings, 1.0)
    restrictions = _restrictions(start_map, settings.model_copy(update={"steepest": np.max(settings.steepest)}))
    return (traits.vacant & ~traits.protected)[start_map.uses.ravel()] & (restrictions == 0)


def _restrictions(start_map: StartMap, settings: GrowthSettings) -> Ints:
    restrictions = np.zeros(start_map.uses.shape, np.uint8)
    if start_map.excluded is not None:
        restrictions[start_map.excluded] |= PROTECTED
    if start_map.slope is not None:
        restrictions[start_map.slope > as_number(settings.steepest)] |= STEEP
    return restrictions.ravel()


def _resistances(start_map: StartMap, settings: GrowthSettings) -> expansion.Resistances:
    cover, terrain = np.zeros(NODATA + 1), np.zeros(start_map.uses.shape, np.float32)
    cover[[VEGETATION, AGRICULTURE]] = settings.vegetation_resistance, settings.farmland_resistance
    if start_map.slope is not None:
        per_degree = as_number(settings.slope_resistance) / as_number(settings.steepest)
        terrain += np.nan_to_num(start_map.slope) * np.float32(per_degree)
    if start_map.elevation is not None:
        lowness = np.clip(1 - start_map.elevation / np.float32(as_number(settings.lowland_height)), 0, 1)
        terrain += np.nan_to_num(lowness) * np.float32(as_number(settings.lowland_resistance))
    return expansion.Resistances(
        cover, terrain.ravel(), as_number(settings.infill_resistance), as_number(settings.randomness)
    )
