"""The growth model's year in plain Python, with algorithms of the same order. It starts from a city's year 0."""

import heapq
import math
from array import array
from collections import Counter, defaultdict

from townsmith.core.land_uses import AGRICULTURE, BROWNFIELD, COUNT, RESIDENTIAL, ROADS, VEGETATION, WAREHOUSE
from townsmith.models.growth import economy as e
from townsmith.models.growth.luck import streams

MASK = 2**64 - 1


def luck(stream, cell):
    bits = (stream + cell * 0x9E3779B97F4A7C15) & MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & MASK
    return ((bits ^ bits >> 31) >> 11) / 2**53


def single(value):
    return array("f", [value])[0]


def smoothed(values, keep):
    ahead, behind, scale = [0.0], [0.0], (1 - keep) / (1 + keep)
    for first, last in zip(values, reversed(values), strict=True):
        ahead.append(first + keep * ahead[-1])
        behind.append(last + keep * behind[-1])
    return [(one + keep * other) * scale for one, other in zip(ahead[1:], behind[-2::-1], strict=True)]


class Twin:
    def __init__(self, city, settings, seed):
        self.s, self.seed, self.year, self.roads = settings, seed, 0, None
        self.rows, self.columns, self.width, self.height, *cells = city.land
        self.use, self.barred, self.heads, self.fitness = (values.tolist() for values in cells)
        self.usual, self.grows, self.vacant, self.protected = (values.tolist() for values in city.kinds)
        self.economy = e.Economy(*(part.tolist() if hasattr(part, "tolist") else part for part in city._economy))
        self.prices, self.local = city.books.prices.tolist(), city.books.local.tolist()
        self.terrain, self.wanted = city._taste.terrain.tolist(), city._facilities.tolist()
        self.savings, self.cells = 0.2 * settings.people.income, range(len(self.use))
        horizon = max(settings.horizon, math.hypot(self.width, self.height)) * (1 + 1e-9)
        self.radar = {step: single(settings.distance_resistance * far / horizon) for step, far in self.disc(horizon)}

    def disc(self, radius):
        rows, columns = int(radius / self.height), int(radius / self.width)
        steps = [(down, across) for down in range(-rows, rows + 1) for across in range(-columns, columns + 1)]
        return [(s, far) for s in steps if (far := math.hypot(s[0] * self.height, s[1] * self.width)) <= radius]

    def around(self, cell, steps):
        row, column = divmod(cell, self.columns)
        for down, across in steps:
            if 0 <= row + down < self.rows and 0 <= column + across < self.columns:
                yield cell + down * self.columns + across, (down, across)

    def fixed(self, cell):
        return self.protected[self.use[cell]] or self.barred[cell] & 1

    def replace(self, cell, use, heads=0.0, fitness=0.0):
        kept = 0.0 if self.heads[cell] else self.fitness[cell]
        self.use[cell], self.heads[cell], self.fitness[cell] = use, heads, kept + fitness

    def in_turn(self, cells):
        return sorted(cells, key=lambda cell: luck(self.luck["turn"], cell))

    def step(self):
        self.year += 1
        self.luck = streams(self.seed, self.year)
        cells, heads, down, across = Counter(self.use), defaultdict(float), 0.0, 0.0
        for cell, count in enumerate(self.heads):
            heads[self.use[cell]] += count
            down, across = down + count * (cell // self.columns), across + count * (cell % self.columns)
        crowded, total = self.live(self.trade(cells, heads)), sum(heads.values()) or 1
        self.diffuse(down / total, across / total)
        self.expand(crowded)
        self.mutate(cells, heads[RESIDENTIAL])
        self.grow_roads()

    def trade(self, cells, heads):
        """For each use that lives by the markets: income for a head, spending for a head, and spending for a cell."""
        economy, prices, sold = self.economy, self.prices, []
        for market in range(4):
            supply = sum(heads[use] * economy.sells[use][market] for use in range(COUNT))
            if market == e.PROPERTY:
                supply = sum(cells[use] * economy.offers[use] for use in range(COUNT)) * prices[market]
            demand = sum(heads[use] * economy.buys[use][market] for use in range(COUNT))
            surplus = supply * self.local[0][market] - demand * self.local[1][market]
            if abs(surplus) > self.s.price_tolerance * max(supply, demand):
                prices[market] *= 0.95 if surplus > 0 else 1.05
            sold.append(min(1, 1 - self.local[0][market] + demand / supply) if supply else 1)
        rates = {}
        for use in range(COUNT):
            income = sum(economy.sells[use][market] * sold[market] * prices[market] for market in range(3))
            if use == WAREHOUSE:
                income = economy.storage * sold[e.PRODUCT] * prices[e.PRODUCT]
            if use == RESIDENTIAL:
                missed = economy.sells[use][e.LABOUR] * (1 - sold[e.LABOUR]) * prices[e.LABOUR]
                income += economy.pension + economy.other_income + missed / 2
            bought = sum(amount * price for amount, price in zip(economy.buys[use], prices, strict=True))
            spending = bought + sum(economy.pays[use]) + self.s.tax_rate * income
            if use == WAREHOUSE and heads[use]:
                # What industry pays beyond the warehouses' own takings is passed on to others outside.
                spare = max(sum(heads[u] * economy.pays[u][use] for u in range(COUNT)) / heads[use] - income, 0)
                income, spending = income + spare, spending + spare * (1 + self.s.tax_rate)
            rates[use] = income, spending, sum(economy.upkeep[use])
        return rates

    def live(self, rates):
        s, crowded = self.s, []
        for cell in self.cells:
            use, heads = self.use[cell], self.heads[cell]
            if not self.grows[use]:
                continue
            income, spending = heads * rates[use][0], heads * rates[use][1] + rates[use][2]
            self.fitness[cell] = max(self.fitness[cell] + income - spending, 0.0)
            rate = s.growth_rate + abs(s.growth_rate) * s.margin_response * (income - spending) / max(income, spending)
            if use == RESIDENTIAL:
                rate += (s.people.birth_rate - s.people.death_rate) / 100
            after = min(heads * (1 + rate), max(heads, s.greatest_density * self.usual[use]))
            self.heads[cell] = max(after, s.least_density * self.usual[use])
            if after < self.heads[cell] and not self.fixed(cell):
                self.replace(cell, BROWNFIELD)
            elif after > s.expansion_density * self.usual[use]:
                crowded.append(cell)
        return crowded

    def diffuse(self, centre_row, centre_column):
        s, roads = self.s, [cell for cell in self.cells if self.use[cell] == ROADS]
        if roads != self.roads:
            self.roads, self.distance = roads, self.distances_from(roads)
        own = [0.0] * len(self.use)
        for cell, fitness in enumerate(self.fitness):
            if fitness > 0:
                (row, column), use = divmod(cell, self.columns), self.use[cell]
                far = math.hypot((row - centre_row) * self.height, (column - centre_column) * self.width)
                half = self.savings * self.usual[use if self.grows[use] else RESIDENTIAL]
                own[cell] = fitness / (fitness + half) * s.centre_reach / (s.centre_reach + far)
        for start in range(0, len(own), self.columns):
            row = slice(start, start + self.columns)
            own[row] = smoothed(own[row], math.exp(-self.width / s.activity_reach))
        for start in range(self.columns):
            own[start :: self.columns] = smoothed(own[start :: self.columns], math.exp(-self.height / s.activity_reach))
        self.activity = own
        self.attraction = [
            1 - (1 - s.road_attraction * math.exp(-far / (8 * s.road_reach))) * (1 - s.activity_attraction * activity)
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
        s, appeal, new, stream = self.s, {}, set(), self.luck["takeover"]
        cover = {VEGETATION: s.vegetation_resistance, AGRICULTURE: s.farmland_resistance}
        for cell, use in enumerate(self.use):
            if self.vacant[use] and not self.protected[use] and not self.barred[cell]:
                against = cover.get(use, 0) + self.terrain[cell] + s.infill_resistance * self.activity[cell] ** 2
                appeal[cell] = single(self.attraction[cell] - against + s.randomness * luck(self.luck["appeal"], cell))
        for cell in self.in_turn(crowded):
            if cell in new:
                continue
            near = list(self.around(cell, self.radar))
            ranks, ties = (
                {at: single(appeal[at] - self.radar[step]) for at, step in near if at in appeal},
                stream ^ cell,
            )
            if not ranks and luck(stream, cell) < s.takeover_chance and self.use[cell] != AGRICULTURE:
                others = [at for at, _ in near if self.use[at] != self.use[cell] and not self.vacant[self.use[at]]]
                weaker = [at for at in others if self.fitness[at] < self.fitness[cell] and not self.fixed(at)]
                ranks, ties = {at: -self.fitness[at] for at in weaker if at not in new}, stream
            if ranks:
                best = max(ranks.values())
                target = max((at for at in ranks if ranks[at] == best), key=lambda at: luck(ties, at))
                self.heads[cell] /= 2
                self.fitness[cell] /= 2
                self.replace(target, self.use[cell], self.heads[cell], self.fitness[cell])
                appeal.pop(target, None)
                new.add(target)

    def mutate(self, cells, population):
        lacking = [int(self.wanted[use] * population) - cells[use] for use in range(COUNT)]
        drawn = [cell for cell in self.cells if luck(self.luck["mutation"], cell) < self.s.mutation_rate]
        for cell in self.in_turn(drawn):
            present, needs = self.use[cell], [use for use in range(COUNT) for _ in range(lacking[use])]
            if needs and not self.vacant[present] and not self.fixed(cell) and lacking[present] < 0:
                use = needs[int(luck(self.luck["facility"], cell) * len(needs))]
                lacking[use] -= 1
                lacking[present] += 1
                self.replace(cell, use, self.usual[use], self.savings * self.usual[use] * self.grows[use])

    def density(self, cell):
        return self.heads[cell] / self.usual[self.use[cell]] if self.grows[self.use[cell]] else 0.0

    def grow_roads(self):
        s, starts = self.s, []
        ring = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
        for cell in self.cells:
            if luck(self.luck["road"], cell) < s.road_chance and self.density(cell) and not self.fixed(cell):
                near = [other for other, _ in self.around(cell, ring)]
                denser = self.density(cell) * len(near) > sum(map(self.density, near))
                duller = self.attraction[cell] < max(self.attraction[other] for other in near)
                if denser and duller and s.road_spacing <= self.distance[cell] / 8 <= s.road_length:
                    starts.append(cell)
        close = [step for step, far in self.disc(s.road_spacing) if far < s.road_spacing]
        for start in self.in_turn(starts):
            if not any(self.use[other] == ROADS for other, _ in self.around(start, close)):
                for cell in self.route_from(start):
                    self.replace(cell, ROADS)

    def route_from(self, cell):
        route, length, pull = [], 0.0, self.s.road_attraction
        while self.use[cell] != ROADS and (pull or length <= self.s.road_length):
            route.append(cell)
            sides = dict(self.around(cell, ((-1, 0), (0, -1), (0, 1), (1, 0))))
            ways = [at for at in sides if self.use[at] == ROADS][:1] or [
                at
                for at in sides
                if not (self.barred[at] or self.fixed(at)) and (not pull or self.distance[at] < self.distance[cell])
            ]
            if not ways:
                return []
            stream = self.luck["route"] // 2 + len(route)
            cell = max(ways, key=lambda at: (-pull * self.distance[at], luck(stream, at)))
            length += self.height if sides[cell][0] else self.width
        return route
