"""`map-elites`: the best design in each cell of a map over chosen metrics (Mouret and Clune 2015)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import accumulate, product
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.niches import Cell, Elite, EliteMap, Niches
from townsmith.core.protocols import Space
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.population import Child, Member, Population
from townsmith.optimisers.thread_random import random


class MapElitesSettings(MatingSettings):
    """The `[optimiser]` table for `kind = "map-elites"`."""

    kind: Literal["map-elites"] = "map-elites"
    population: int = Field(100, ge=1, le=100_000)
    crossover_rate: float = Field(0.3, ge=0, le=1)
    features: dict[str, list[float]] = Field(default_factory=dict, max_length=6)
    """Metrics to map: a list, or a table that gives each its `[low, high]`."""
    bins: int = Field(16, ge=2, le=1000)
    """Cells along each feature."""
    greed: float = Field(0.3, ge=0, le=1)
    """The share of parents that are drawn from the very best cells, and not from the edge of what has been reached."""

    @field_validator("features", mode="before")
    @classmethod
    def _from_names(cls, features: object) -> object:
        features = [features] if isinstance(features, str) else features
        return {str(name): [] for name in features} if isinstance(features, list) else features

    @field_validator("features")
    @classmethod
    def _rising(cls, features: dict[str, list[float]]) -> dict[str, list[float]]:
        for name, ends in features.items():
            if ends and (len(ends) != 2 or ends[0] >= ends[1]):
                raise ValueError(f"gives {name} the range {ends}. Write it as [low, high].")
        return features

    @property
    def features_and_bins(self) -> tuple[Mapping[str, Sequence[float]], int]:
        return self.features, self.bins

    def new_population(self, space: Space, seed: int, goals: Goals) -> "MapElites":
        if not self.features:
            raise InputError(
                'optimiser.features is missing. Name the metrics to map, as in ["open_space", "coverage"].'
            )
        return MapElites(self, space)


class MapElites(Population):
    """A map of elites. Parents come from its very best cells, or from the edge of what has been reached."""

    def __init__(self, settings: MapElitesSettings, space: Space) -> None:
        super().__init__(space, settings.population, list(settings.features))
        self._settings, self._mating = settings, settings.mating(space)
        self._map = EliteMap[Member](settings.features, settings.bins)
        self._visits: Counter[Cell] = Counter()
        self._empty_neighbours: dict[Cell, int] = {}
        """For each filled cell, the empty ones of the map that touch it."""
        self._newcomers: list[Member] = []
        """In a steady search, the first designs wait here until there are enough to give the map its ranges."""

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        if not self._map.elites:
            return self._mating.founders(len(ids), rng)
        members, block = self._members(), 3 ** len(self._settings.features)
        best = nlargest(3, members, key=lambda member: member.standing)
        # Cells that few designs have fallen in, among empty ones, lie at the edge of what has been reached.
        weights = list(
            accumulate(
                self._visits[cell] ** -2 * (block - empty) ** -4 for cell, empty in self._empty_neighbours.items()
            )
        )

        def choose_parents() -> list[Member]:
            if random.random() < self._settings.greed:
                return random.choices(best, k=2)
            return random.choices(members, cum_weights=weights, k=2)

        return self._mating.children(len(ids), members, choose_parents)

    def admit(self, member: Member) -> None:
        self._newcomers.append(member)
        if self._map.niches is not None or len(self._newcomers) >= self.size:
            self.learn(self._newcomers)
            self._newcomers = []

    def learn(self, members: Sequence[Member]) -> None:
        features = np.array([member.measures for member in members], float)
        for cell, _ in self._map.add(members, [member.standing for member in members], features):
            self._visits[cell] += 1
            if cell not in self._empty_neighbours:
                self._fill(cell)

    def _members(self) -> list[Member]:
        return [elite.design for elite in self._map.elites.values()]

    def _fill(self, cell: Cell) -> None:
        empty = -1
        for other in product(*(range(max(at - 1, 0), min(at + 2, self._settings.bins)) for at in cell)):
            if other in self._empty_neighbours:
                self._empty_neighbours[other] -= 1
            else:
                empty += 1
        self._empty_neighbours[cell] = empty

    def state(self) -> dict[str, Json]:
        ranges, cells = (
            self._map.niches and self._map.niches.ranges,
            [[*cell, self._visits[cell]] for cell in self._map.elites],
        )
        members, newcomers = self.encode_members(self._members()), self.encode_members(self._newcomers)
        return {"ranges": ranges, "cells": cells, "members": members, "newcomers": newcomers}

    def restore(self, state: Mapping[str, Json]) -> None:
        self._map.niches = state["ranges"] and Niches(state["ranges"], self._settings.bins)
        self._visits = Counter({tuple(cell): visits for *cell, visits in state["cells"]})
        elites = (Elite(member.standing, member) for member in self.decode_members(state["members"]))
        self._map.elites = dict(zip(self._visits, elites, strict=True))
        self._empty_neighbours, self._newcomers = {}, self.decode_members(state.get("newcomers", []))
        for cell in self._map.elites:
            self._fill(cell)
