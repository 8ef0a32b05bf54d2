"""The brief, completed for a site: whole numbers of homes, the land that each use claims, and the size of blocks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError, suggest
from townsmith.evaluators.use_words import services_in
from townsmith.models.masterplan.settings import MasterplanSettings, Use
from townsmith.models.masterplan.standards import Standards

PARK, SCHOOL, SHOP, STOP = "park", "school", "shop", "stop"
RESIDENTIAL = "residential"
NET_SHARE = 0.72
"""Of a block of flats' external area, roughly what its homes take."""
_PURPOSES = {"education": SCHOOL, "convenience": SHOP, "commercial": SHOP, "open_space": PARK, "transport": STOP}
_HOUSES_A_HECTARE, _FLATS_A_HECTARE = 32.0, 115.0
"""With their streets: terraces with some room to spare, and walk-ups."""
_PLATE_SHARE = 0.35
"""Of land that is all lined with flats, roughly what they cover."""
_LAND_FOR_A_PARK, _SMALLEST_PARK, _MOST_PARKS, _FEWEST_FLATS = 70_000.0, 900.0, 10, 12


class Claim(NamedTuple):
    """A use that has land of its own."""

    name: str
    area: float
    floor_area: float = 0.0
    storeys: int | None = None
    is_pooled: bool = False
    """Whether it is one of the parks that make up the rest of the open space, of which only the total matters."""

    @property
    def is_park(self) -> bool:
        """Whether it is public open space."""
        return purpose_of(self.name) == PARK and not self.floor_area


class HomeMix(NamedTuple):
    """The types of house, or of flat, from the smallest."""

    names: tuple[str, ...]
    counts: Ints
    least: Floats
    sizes: Floats

    @property
    def total(self) -> int:
        """How many homes."""
        return int(self.counts.sum())


@dataclass(frozen=True, eq=False)
class Programme:
    """All that a design must hold."""

    standards: Standards
    houses: HomeMix
    flats: HomeMix
    tenure: Mapping[str, int]
    parking: int
    open_space: float
    """m² of new parks."""
    max_height: float
    claims: tuple[Claim, ...]
    """The largest first."""
    ground_floors: tuple[Use, ...]
    storeys: float
    """The mean of the flats, if they line all the land that is theirs."""
    block_depths: tuple[float, float]
    block_lengths: tuple[float, float]
    """Both between centre lines."""
    row_depth: float
    """From a street's edge to the back of the usual plot."""
    settings: MasterplanSettings
    """With its defaults filled in."""
    owed_parking: int = 0
    locked_types: Mapping[str, int] = field(default_factory=dict)
    locked_tenures: Mapping[str, int] = field(default_factory=dict)
    """For a brief of the most homes: the spaces that locked ones lack, and how many there are of each kind."""

    @property
    def homes(self) -> int:
        """How many."""
        return self.houses.total + self.flats.total

    @property
    def is_open(self) -> bool:
        """Whether the brief asks for as many homes as fit. `homes` is then only a likely number."""
        return self.settings.homes == "max"

    @property
    def floor_areas(self) -> dict[str, float]:
        """The m² of each use that has floors."""
        uses = [use for use in self.settings.uses if use.floor_area]
        return {use.name: sum(each.floor_area for each in uses if each.name == use.name) for use in uses}

    def counts_for(self, homes: int) -> Ints:
        """Of each type of house and then of flat, among so many more homes."""
        mix = self.settings.mix or {}
        return _making_up(
            {name: mix[name] for name in (*self.houses.names, *self.flats.names)}, self.locked_types, homes
        )

    def for_homes(self, homes: int) -> "Programme":
        """With another number of homes in the same shares, and the parking for them."""
        counts, tenure = self.counts_for(homes), self.settings.tenure
        return replace(
            self,
            houses=self.houses._replace(counts=counts[: len(self.houses.names)]),
            flats=self.flats._replace(counts=counts[len(self.houses.names) :]),
            tenure=dict(zip(tenure, _making_up(tenure, self.locked_tenures, homes).tolist(), strict=True)),
            parking=max(
                round((self.settings.parking or 0) * homes) + self.owed_parking * bool(self.settings.parking), 0
            ),
        )

    @property
    def use_names(self) -> list[str]:
        """Of all but homes."""
        return [use.name for use in self.ground_floors] + [claim.name for claim in self.claims]

    @property
    def flats_floor(self) -> float:
        """Roughly the external m² of the flats, and of what is under them."""
        return float(self.flats.counts @ self.flats.sizes) / NET_SHARE + sum(
            use.floor_area for use in self.ground_floors
        )


def _making_up(shares: Mapping[str, float], locked: Mapping[str, int], homes: int) -> Ints:
    wanted = np.array(list(shares.values())) / sum(shares.values()) * (homes + sum(locked.values()))
    return apportioned(np.maximum(wanted - [locked.get(name, 0) for name in shares], 1e-9), homes)


def purpose_of(name: str) -> str | None:
    """The kind of walk that a use counts for, by the words in its name."""
    return next((_PURPOSES[kind] for kind in services_in(name) if kind in _PURPOSES), None)


def counted_toward(use: str, names: Iterable[str]) -> str | None:
    """The use of a brief that a drawn one is: that of its name, or else the first with its purpose."""
    alike = [name for name in names if name.lower() == use.lower() or (purpose_of(name) or 0) == purpose_of(use)]
    return min(alike, key=lambda name: name.lower() != use.lower(), default=None)


def apportioned(shares: Floats, total: int) -> Ints:
    """Whole numbers that add up to a total, by the largest remainders."""
    exact = np.asarray(shares, float) / np.sum(shares) * total
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def house_depth(standards: Standards, houses: HomeMix) -> float:
    """Of the largest terraced house."""
    return float(houses.sizes.max(initial=0)) / (2 * standards.internal_share * standards.terraced_width)


def programme_of(
    settings: MasterplanSettings,
    standards: Standards,
    land: float,
    kept_parks: float,
    more_houses: float = 1.0,
    homes: int = 0,
    is_plot: bool = False,
) -> Programme:
    """Raises `InputError` for a mix that names an unknown type.

    Args:
        settings: The brief.
        standards: Those that it names.
        land: m² that can be built on.
        kept_parks: m² on the site.
        more_houses: Scales a default mix's share of houses.
        homes: A likely number, for a brief that asks for the most that fit.
        is_plot: Whether it is for infill, which has no parks and has all its uses under its flats.
    """
    homes = homes if settings.homes == "max" else settings.homes
    named = sum(use.land or 0 for use in settings.uses if purpose_of(use.name) == PARK and not use.floor_area)
    open_space = settings.open_space
    if open_space is None and is_plot:
        open_space = 0.0
    if open_space is None:
        open_space = max(round(land / 10, -2) if land >= 10 * _SMALLEST_PARK else 0.0, math.floor(named + kept_parks))
    rest = 0.0 if is_plot else max(open_space - kept_parks - named, 0.0)
    for_homes = max(land - rest - sum(use.land or 0 for use in settings.uses), land / 20)
    density = homes / for_homes * 1e4
    mix = settings.mix or usual_mix(density, homes, more_houses)
    for name in sorted(mix.keys() - standards.homes.keys()):
        raise InputError(
            f'model.mix names "{name}", which is not a type of home. {suggest(name, standards.homes)} '
            "Add your own under homes, in model.standards."
        )
    counts = dict(zip(mix, apportioned(np.array(list(mix.values())), homes).tolist(), strict=True))
    houses, flats = (mix_of(counts, standards, is_house) for is_house in (True, False))
    flats_land = max(for_homes - houses.total / _HOUSES_A_HECTARE * 1e4, for_homes / 8 if houses.total else 0)
    floor = float(flats.counts @ flats.sizes) / NET_SHARE
    storeys = max(floor / (_PLATE_SHARE * flats_land) * (0.85 if houses.total else 1), 3.0)
    claims, ground_floors = _uses(settings.uses, density, floor / storeys, rest, named > 0, land)
    claims, ground_floors = ((), tuple(settings.uses)) if is_plot else (claims, ground_floors)

    parking = settings.parking
    if parking is None:
        rates = np.interp(density, (24, 34), (1.8, 1.1)), np.interp(density, (35, 150), (0.9, 0.3))
        parking = round(float(rates[0] * houses.total + rates[1] * flats.total) / homes, 2)
    plot = standards.front_garden + house_depth(standards, houses) + standards.back_garden
    if houses.total:
        plot += min(max(for_homes / homes - 500, 0) / 40, 25) + 1.5 * (parking > 1.5)
    bar = standards.front_garden + standards.corridor_depth + standards.privacy / 2 + 1
    row = bar if not houses.total or flats_land > 0.6 * for_homes else plot + 1
    shallowest = max(2 * row + 3, standards.block_depth[0])
    depths = (shallowest, max(min(shallowest + (18 if row == bar else 9), standards.block_depth[1]), shallowest))
    longest = float(np.interp(0.6 if row == bar else 1.0, (0, 1), standards.block_length))
    tenure = apportioned(np.array(list(settings.tenure.values())), homes)
    filled_in = {"mix": mix, "parking": parking, "open_space": open_space, "standards": standards}
    return Programme(
        standards=standards,
        houses=houses,
        flats=flats,
        tenure=dict(zip(settings.tenure, tenure.tolist(), strict=True)),
        parking=round(parking * homes),
        open_space=rest + named,
        max_height=settings.max_height or math.inf,
        claims=claims,
        ground_floors=ground_floors,
        storeys=storeys,
        block_depths=(depths[0] + standards.street_width, depths[1] + standards.street_width),
        block_lengths=(standards.block_length[0] + standards.street_width, longest + standards.street_width),
        row_depth=row,
        settings=settings.model_copy(update=filled_in),
    )


def usual_mix(density: float, homes: int, more_houses: float) -> dict[str, float]:
    """As many houses as leave room for the rest in walk-ups, and larger ones where the land is plentiful."""
    share = (1 / density - 1 / _FLATS_A_HECTARE) / (1 / _HOUSES_A_HECTARE - 1 / _FLATS_A_HECTARE)
    share = min(max(share, 0.0), 1.0)
    share *= min(more_houses, 1.0) + max(more_houses - 1, 0.0) * (1 - share)
    share = 0.0 if share < 0.1 else 1.0 if (1 - share) * homes < _FEWEST_FLATS / 2 else share
    roomy, urban = np.interp(density, (22, 40), (1, 0)), np.interp(density, (50, 130), (0, 1))
    houses = {"2b_house": 0.25 - 0.15 * roomy, "3b_house": 0.5 - 0.05 * roomy, "4b_house": 0.25 + 0.2 * roomy}
    flats = {"studio": 0.05 * urban, "1b": 0.35, "2b": 0.55 - 0.13 * urban, "3b": 0.1 + 0.08 * urban}
    shares = {name: share * each for name, each in houses.items()} | {
        name: (1 - share) * each for name, each in flats.items()
    }
    percents = apportioned(np.array(list(shares.values())), 100).tolist()
    return {name: percent / 100 for name, percent in zip(shares, percents, strict=True) if percent}


def flats_to_find(mix: Mapping[str, float] | None, standards: Standards) -> HomeMix:
    """The flats that a drawn building is planned for: those of a brief that names any, and otherwise the usual ones."""
    given = {name: math.ceil(1000 * share) for name, share in (mix or {}).items() if name in standards.homes}
    usual = {name: round(100 * share) for name, share in usual_mix(_FLATS_A_HECTARE * 2, 1000, 0.0).items()}
    return own if (own := mix_of(given, standards, False)).total else mix_of(usual, standards, False)


def mix_of(counts: Mapping[str, int], standards: Standards, is_house: bool) -> HomeMix:
    """The houses, or the flats, among some numbers of each type."""
    kinds = {name: standards.homes[name] for name, count in counts.items() if count}
    names = sorted((name for name, kind in kinds.items() if kind.house == is_house), key=lambda name: kinds[name].size)
    return HomeMix(
        tuple(names),
        np.array([counts[name] for name in names], np.int64),
        np.array([kinds[name].least for name in names], float),
        np.array([kinds[name].size for name in names], float),
    )


def _uses(
    uses: list[Use], density: float, plate: float, parks: float, has_a_park: bool, land: float
) -> tuple[tuple[Claim, ...], tuple[Use, ...]]:
    """Those with land of their own, the parks among them; and those under flats."""
    claims, ground_floors, spare = [], [], 0.4 * plate
    for use in uses:
        if use.land is None and purpose_of(use.name) != SCHOOL and use.floor_area <= spare:
            ground_floors.append(use)
            spare -= use.floor_area
            continue
        if purpose_of(use.name) == SCHOOL:
            usual = use.floor_area * float(np.interp(density, (40, 150), (7.6, 2.5)))
        else:
            usual = max(3 * use.floor_area / (use.storeys or min(1 + use.floor_area // 2500, 8)), 900)
        claims.append(Claim(use.name, use.land or round(usual, -2), use.floor_area, use.storeys))
    if parks > 0:
        count = int(min(max(min(land / _LAND_FOR_A_PARK, parks / (2 * _SMALLEST_PARK)), 1), _MOST_PARKS))
        shares = np.array([1.0 if has_a_park else 2.5, *[1.0] * (count - 1)])
        areas = np.maximum(parks * shares / shares.sum(), _SMALLEST_PARK / 3)
        claims += [Claim(PARK, area, is_pooled=True) for area in areas.tolist()]
    return tuple(sorted(claims, key=lambda claim: -claim.area)), tuple(ground_floors)
