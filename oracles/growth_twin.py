"""The growth model's year in plain Python, with algorithms of the same order. It starts from a city's year 0."""

import heapq
import math
from array import array
from collections import Counter, defaultdict

from townsmith.core.land_uses import AGRICULTURE, BROWNFIELD, COUNT, RESIDENTIAL, ROADS, VEGETATION, WAREHOUSE
from townsmith.models.growth.economy import DEMAND, LABOUR, PRODUCT, PROPERTY, SUPPLY, Economy
from townsmith.models.growth.land import PROTECTED
from townsmith.models.growth.streams import streams_of

MASK = 2**64 - 1


def uniform_at(stream, cell):
    """SplitMix64's value at a cell's place in a stream, in Python's own integers."""
    bits = (stream + cell * 0x9E3779B97F4A7C15) & MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & MASK
    return ((bits ^ bits >> 31) >> 11) / 2**53


def as_float32(value):
    """Rounded as the model stores appeal."""
    return array("f", [value])[0]


def smoothed(values, keep):
    """A line of values, each spread both ways with weights that are multiplied by `keep` at each step."""
    ahead, behind, scale = [0.0], [0.0], (1 - keep) / (1 + keep)
    for first, last in zip(values, reversed(values), strict=True):
        ahead.append(first + keep * ahead[-1])
        behind.append(last + keep * behind[-1])
    return [(one + keep * other) * scale for one, other in zip(ahead[1:], behind[-2::-1], strict=True)]


class PlainCity:
    """A copy of a `City` in year 0, in lists. Each `step` should leave it equal to the city after its own."""

    def __init__(self, city, settings, seed):
        self.settings, self.seed, self.year, self.roads = settings, seed, 0, None
        self.rows, self.columns, self.width, self.height, *cells = city.land
        self.use, self.restrictions, self.heads, self.fitness = (values.tolist() for values in cells)
        self.usual_heads, self.grows, self.vacant, self.protected = (values.tolist() for values in city.traits)
        self.economy = Economy(*(part.tolist() if hasattr(part, "tolist") else part for part in city._economy))
        self.prices, self.local = city.accounts.prices.tolist(), city.accounts.local.tolist()
        self.terrain, self.wanted = city._resistances.terrain.tolist(), city._facilities.tolist()
        self.savings, self.cells = 0.2 * settings.people.income, range(len(self.use))
        horizon = max(settings.horizon, math.hypot(self.width, self.height)) * (1 + 1e-9)
        self.window = {
            step: as_float32(settings.distance_resistance * far / horizon) for step, far in self.disc(horizon)
        }

    def disc(self, radius):
        """Each step (down, across) of up to `radius` metres, with its length."""
        rows, columns = int(radius / self.height), int(radius / self.width)
        steps = [(down, across) for down in range(-rows, rows + 1) for across in range(-columns, columns + 1)]
        return [
            (step, far) for step in steps if (far := math.hypot(step[0] * self.height, step[1] * self.width)) <= radius
        ]

    def around(self, cell, steps):
        """The cell on the map that each step leads to, with that step."""
        row, column = divmod(cell, self.columns)
        for down, across in steps:
            if 0 <= row + down < self.rows and 0 <= column + across < self.columns:
                yield cell + down * self.columns + across, (down, across)

    def fixed(self, cell):
        """Whether a cell's use can never change."""
        return self.protected[self.use[cell]] or self.restrictions[cell] & PROTECTED

    def replace(self, cell, use, heads=0.0, fitness=0.0):
        """Give a cell a new use. Money invested in an empty cell stays there."""
        kept = 0.0 if self.heads[cell] else self.fitness[cell]
        self.use[cell], self.heads[cell], self.fitness[cell] = use, heads, kept + fitness

    def in_random_order(self, cells):
        """The cells in this year's order of turns."""
        return sorted(cells, key=lambda cell: uniform_at(self.streams.turn, cell))

    def step(self):
        """Simulate a year, with no interventions."""
        self.year += 1
        self.streams = streams_of(self.seed, self.year)
        cells, heads, down, across = Counter(self.use), defaultdict(float), 0.0, 0.0
        for cell, count in enumerate(self.heads):
            heads[self.use[cell]] += count
            down, across = down + count * (cell // self.columns), across + count * (cell % self.columns)
        crowded, total = self.update_occupancy(self.trade(cells, heads)), sum(heads.values()) or 1
        self.diffuse(down / total, across / total)
        self.expand(crowded)
        self.mutate(cells, heads[RESIDENTIAL])
        self.grow_roads()

    def trade(self, cells, heads):
        """For each use that lives by the markets: income for a head, spending for a head, and spending for a cell."""
        economy, prices, sold = self.economy, self.prices, []
        for market in range(4):
            supply = sum(heads[use] * economy.sells[use][market] for use in range(COUNT))
            if market == PROPERTY:
                supply = sum(cells[use] * economy.offers[use] for use in range(COUNT)) * prices[market]
            demand = sum(heads[use] * economy.buys[use][market] for use in range(COUNT))
            surplus = supply * self.local[SUPPLY][market] - demand * self.local[DEMAND][market]
            if abs(surplus) > self.settings.price_tolerance * max(supply, demand):
                prices[market] *= 0.95 if surplus > 0 else 1.05
            sold.append(min(1, 1 - self.local[SUPPLY][market] + demand / supply) if supply else 1)
        rates = {}
        for use in range(COUNT):
            income = sum(economy.sells[use][market] * sold[market] * prices[market] for market in range(3))
            if use == WAREHOUSE:
                income = economy.storage * sold[PRODUCT] * prices[PRODUCT]
            if use == RESIDENTIAL:
                missed = economy.sells[use][LABOUR] * (1 - sold[LABOUR]) * prices[LABOUR]
                income += economy.pension + economy.other_income + missed / 2
            bought = sum(amount * price for amount, price in zip(economy.buys[use], prices, strict=True))
            spending = bought + sum(economy.pays[use]) + self.settings.tax_rate * income
            if use == WAREHOUSE and heads[use]:
                # What industry pays beyond the warehouses' own takings is passed on to others outside.
                spare = max(sum(heads[u] * economy.pays[u][use] for u in range(COUNT)) / heads[use] - income, 0)
                income, spending = income + spare, spending + spare * (1 + self.settings.tax_rate)
            rates[use] = income, spending, sum(economy.upkeep[use])
        return rates

    def update_occupancy(self, rates):
        """Change each cell's fitness and heads, and return the crowded cells."""
        settings, crowded = self.settings, []
        for cell in self.cells:
            use, heads = self.use[cell], self.heads[cell]
            if not self.grows[use]:
                continue
            income_per_head, spending_per_head, spending_per_cell = rates[use]
            income, spending = heads * income_per_head, heads * spending_per_head + spending_per_cell
            self.fitness[cell] = max(self.fitness[cell] + income - spending, 0.0)
            rate = settings.growth_rate + abs(settings.growth_rate) * settings.margin_response * (
                income - spending
            ) / max(income, spending)
            if use == RESIDENTIAL:
                rate += (settings.people.birth_rate - settings.people.death_rate) / 100
            after = min(heads * (1 + rate), max(heads, settings.greatest_density * self.usual_heads[use]))
            self.heads[cell] = max(after, settings.least_density * self.usual_heads[use])
            if after < self.heads[cell] and not self.fixed(cell):
                self.replace(cell, BROWNFIELD)
            elif after > settings.expansion_density * self.usual_heads[use]:
                crowded.append(cell)
        return crowded

    def diffuse(self, centre_row, centre_column):
        """Work out each cell's distance to a road, activity and attractiveness."""
        settings, roads = self.settings, [cell for cell in self.cells if self.use[cell] == ROADS]
        if roads != self.roads:
            self.roads, self.distance = roads, self.distances_from(roads)
        own = [0.0] * len(self.use)
        for cell, fitness in enumerate(self.fitness):
            if fitness > 0:
                (row, column), use = divmod(cell, self.columns), self.use[cell]
                far = math.hypot((row - centre_row) * self.height, (column - centre_column) * self.width)
                half = self.savings * self.usual_heads[use if self.grows[use] else RESIDENTIAL]
                own[cell] = fitness / (fitness + half) * settings.centre_reach / (settings.centre_reach + far)
        for start in range(0, len(own), self.columns):
            row = slice(start, start + self.columns)
            own[row] = smoothed(own[row], math.exp(-self.width / settings.activity_reach))
        for start in range(self.columns):
            own[start :: self.columns] = smoothed(
                own[start :: self.columns], math.exp(-self.height / settings.activity_reach)
            )
        self.activity = own
        self.attraction = [
            1
            - (1 - settings.road_attraction * math.exp(-far / (8 * settings.road_reach)))
            * (1 - settings.activity_attraction * activity)
            for far, activity in zip(self.distance, own, strict=True)
        ]

    def distances_from(self, roads):
        """Dijkstra's, in eighths of a metre."""
        steps = {(a, b): round(8 * math.hypot(a * self.height, b * self.width)) for a in (-1, 0, 1) for b in (-1, 0, 1)}
        distance, queue = [math.inf] * len(self.use), [(0, cell) for cell in roads]
        for cell in roads:
            distance[cell] = 0
        while queue:
            far, cell = heapq.heappop(queue)
            for other, step in self.around(cell, steps) if far == distance[cell] else ():
                if far + steps[step] < distance[other]:
                    distance[other] = far + steps[step]
                    heapq.heappush(queue, (distance[other], other))
        return distance

    def expand(self, crowded):
        """Move half of each crowded cell to open land, or to a weaker cell."""
        settings, appeal, new, stream = self.settings, {}, set(), self.streams.takeover
        cover = {VEGETATION: settings.vegetation_resistance, AGRICULTURE: settings.farmland_resistance}
        for cell, use in enumerate(self.use):
            if self.vacant[use] and not self.protected[use] and not self.restrictions[cell]:
                against = cover.get(use, 0) + self.terrain[cell] + settings.infill_resistance * self.activity[cell] ** 2
                appeal[cell] = as_float32(
                    self.attraction[cell] - against + settings.randomness * uniform_at(self.streams.appeal, cell)
                )
        for cell in self.in_random_order(crowded):
            if cell in new:
                continue
            near = list(self.around(cell, self.window))
            ranks, ties = (
                {at: as_float32(appeal[at] - self.window[step]) for at, step in near if at in appeal},
                stream ^ cell,
            )
            if not ranks and uniform_at(stream, cell) < settings.takeover_chance and self.use[cell] != AGRICULTURE:
                others = [at for at, _ in near if self.use[at] != self.use[cell] and not self.vacant[self.use[at]]]
                weaker = [at for at in others if self.fitness[at] < self.fitness[cell] and not self.fixed(at)]
                ranks, ties = {at: -self.fitness[at] for at in weaker if at not in new}, stream
            if ranks:
                best = max(ranks.values())
                target = max((at for at in ranks if ranks[at] == best), key=lambda at: uniform_at(ties, at))
                self.heads[cell] /= 2
                self.fitness[cell] /= 2
                self.replace(target, self.use[cell], self.heads[cell], self.fitness[cell])
                appeal.pop(target, None)
                new.add(target)

    def mutate(self, cells, population):
        """Turn random cells into the facilities that the population lacks."""
        lacking = [int(self.wanted[use] * population) - cells[use] for use in range(COUNT)]
        drawn = [cell for cell in self.cells if uniform_at(self.streams.mutation, cell) < self.settings.mutation_rate]
        for cell in self.in_random_order(drawn):
            present, needs = self.use[cell], [use for use in range(COUNT) for _ in range(lacking[use])]
            if needs and not self.vacant[present] and not self.fixed(cell) and lacking[present] < 0:
                use = needs[int(uniform_at(self.streams.facility, cell) * len(needs))]
                lacking[use] -= 1
                lacking[present] += 1
                self.replace(cell, use, self.usual_heads[use], self.savings * self.usual_heads[use] * self.grows[use])

    def density(self, cell):
        """As a multiple of the usual one, or 0 for a use that does not grow."""
        return self.heads[cell] / self.usual_heads[self.use[cell]] if self.grows[self.use[cell]] else 0.0

    def grow_roads(self):
        """Lay the year's secondary roads."""
        settings, starts = self.settings, []
        ring = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
        for cell in self.cells:
            if (
                uniform_at(self.streams.road, cell) < settings.road_chance
                and self.density(cell)
                and not self.fixed(cell)
            ):
                near = [other for other, _ in self.around(cell, ring)]
                denser = self.density(cell) * len(near) > sum(map(self.density, near))
                duller = self.attraction[cell] < max(self.attraction[other] for other in near)
                if denser and duller and settings.road_spacing <= self.distance[cell] / 8 <= settings.road_length:
                    starts.append(cell)
        close = [step for step, far in self.disc(settings.road_spacing) if far < settings.road_spacing]
        for start in self.in_random_order(starts):
            if not any(self.use[other] == ROADS for other, _ in self.around(start, close)):
                for cell in self.route_from(start):
                    self.replace(cell, ROADS)

    def route_from(self, cell):
        """The cells of a road that starts here, or none if it is blocked."""
        route, length, road_attraction = [], 0.0, self.settings.road_attraction
        while self.use[cell] != ROADS and (road_attraction or length <= self.settings.road_length):
            route.append(cell)
            sides = dict(self.around(cell, ((-1, 0), (0, -1), (0, 1), (1, 0))))
            ways = [at for at in sides if self.use[at] == ROADS][:1] or [
                at
                for at in sides
                if not (self.restrictions[at] or self.fixed(at))
                and (not road_attraction or self.distance[at] < self.distance[cell])
            ]
            if not ways:
                return []
            stream = self.streams.route // 2 + len(route)
            cell = max(ways, key=lambda at: (-road_attraction * self.distance[at], uniform_at(stream, at)))
            length += self.height if sides[cell][0] else self.width
        return route
