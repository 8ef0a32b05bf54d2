"""The stage that lays a site out by districts, and gives its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.plan import Layers, Plan
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.core.stage import Stage
from townsmith.core.street_network import StreetNetwork
from townsmith.models.geometry import unit
from townsmith.models.streets.districts.annealing import Annealing, Ground, ground_of
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import Streets, only
from townsmith.models.streets.districts.grids import best_grids
from townsmith.models.streets.districts.housing import HousingDesign, Laid, Wanted, housing_of
from townsmith.models.streets.districts.laying import laid
from townsmith.models.streets.districts.patterns import Outline, outline_of, random_pattern, side_streets
from townsmith.models.streets.districts.use_plots import with_uses
from townsmith.models.streets.lattice import EXISTING, GROWN, Lattice
from townsmith.models.streets.neighbourhoods import LandPiece
from townsmith.models.streets.settings import LargeUse, StreetsSettings
from townsmith.models.streets.stages import BEFORE_USES, DESIGN, no_grid_fits

_CYCLES_A_PATTERN, _MOST_PATTERNS, _RIVALS = 100, 16, 4
_A_TRIAL = 0.1
"""The share of the cycles that each rival is tried for."""
_BEFORE_ENDINGS, _MOST_ENDINGS, _EFFORT = 0.55, 6, 4000
"""Several late layouts are finished, and the fittest is kept. On a large site they differ too little to repay it."""


class Start(NamedTuple):
    """A neighbourhood, ready to be laid out."""

    ground: Ground
    outline: Outline
    firsts: list[Streets]
    """Its entries and existing streets: alone, and then with streets that link them."""


@dataclass(eq=False)
class LayOutDistricts(Stage):
    """Finds streets, and lines them with lots and houses. Its genes are any settings that are ranges."""

    settings: StreetsSettings
    sizes: Dimensions
    wanted: Wanted
    land: shapely.Geometry
    stranded: shapely.Geometry
    """The land of the locked streets that belong to no network."""
    pieces: Sequence[LandPiece]
    """The first is the largest, and takes the large uses."""

    genes: RangeSpace

    adds = (DESIGN,)

    @cached_property
    def starts(self) -> list[Start]:
        """The pieces, ready to be laid out. A study that is only checked never needs them."""
        dwellings, greens = self.wanted
        enough = np.inf if dwellings is None else dwellings * self.sizes.lot_area + greens
        each = enough / sum(piece.land.area for piece in self.pieces)
        return [
            Start(
                ground_of(land, self.sizes, self.settings.section_length or 0.0, each * land.area),
                outline_of(land, self.sizes),
                [_streets_of(lattice, built) for built in (linked & (lattice.kind >= EXISTING), linked)],
            )
            for land, lattice, _, linked in self.pieces
        ]

    def __getstate__(self) -> dict[str, object]:
        """The driver works the starts out once, and its workers need no lattice."""
        return vars(self) | {"starts": self.starts, "pieces": ()}

    def warm_up(self) -> None:
        """Compile or load the kernels, by one cycle on the first streets."""
        ground, _, firsts = self.starts[0]
        laid(firsts[0], [firsts[1].network.lines()], ground.limits, ground.spare_rows)
        annealing = Annealing(ground, firsts[1])
        annealing.merit(0.0)
        annealing.run(np.zeros(1), 0.0, new_rng(0))
        self.housing([Laid(firsts[1], ground.land, [], np.empty(0))])

    def develop(self, plan: Plan, genes: Floats, seed: int) -> Layers:
        """Every neighbourhood is laid out by itself."""
        settings = self.settings.model_copy(update=self.genes.named(genes))
        design = self.housing([self._lay_out(start, settings, seed) for start in self.starts])
        if len(design.dwellings) < 0.99 * (self.wanted.dwellings or 0):
            # The estimate took the target to be met too soon, as it may on a small site.
            fuller = self.housing([self._lay_out(_with_no_target(start), settings, seed) for start in self.starts])
            design = max(design, fuller, key=lambda each: (len(each.uses), len(each.dwellings)))
        return {DESIGN: design}

    def best_grid(self) -> Layers:
        """The fittest regular grid, with the same widths, lots, houses, greens and target."""
        return {DESIGN: self.housing([self._best_grid(start) for start in self.starts])}

    def housing(self, parts: Sequence[Laid]) -> HousingDesign:
        """The design that some neighbourhoods' streets give."""
        return housing_of(parts, self.land, self.stranded, self.sizes, self.wanted)

    def _lay_out(self, start: Start, settings: StreetsSettings, seed: int) -> Laid:
        """The best few of many patterns are improved a little, and the best of those is finished."""
        (ground, outline, firsts), cost = start, settings.street_cost or 0.0
        cycles = int(np.ceil((settings.cycles or 1) * ground.land.area / self.starts[0].ground.land.area))
        temperatures = (
            np.linspace(1, 0, cycles) * np.asarray(settings.temperature) * (settings.acceptance == "stochastic")
        )
        chance, rng, found = np.random.default_rng(seed), new_rng(seed), [firsts[1]]
        for _ in range(int(np.clip(cycles // _CYCLES_A_PATTERN, 3, _MOST_PATTERNS))):
            lines = random_pattern(outline, self.sizes, firsts[0].network.points[firsts[0].entry][0], chance)
            found += [
                next(filter(None, (laid(each, lines, ground.limits, ground.spare_rows) for each in firsts)), firsts[1])
            ]
        found += _along_narrow_land(start)
        found.sort(key=lambda streets: -Annealing(ground, streets).merit(cost))
        rivals = [Annealing(ground, streets) for streets in found[:_RIVALS]]
        early, middle, late = np.split(temperatures, [int(_A_TRIAL * cycles), int(BEFORE_USES * cycles)])
        curves = [rival.run(early, cost, rng) for rival in rivals]
        best = int(np.argmax([rival.merit(cost) for rival in rivals]))
        curve = [curves[best], rivals[best].run(middle, cost, rng)]
        wanted = self._uses_of(start)
        uses, streets, ground = with_uses(wanted, rivals[best].streets, ground, seed)
        if len(uses) < len(wanted):
            # On a small site the best streets may leave no room for a large use, where others would.
            others = [with_uses(wanted, each, start.ground, seed) for each in found]
            uses, streets, ground = max(
                [(uses, streets, ground), *others],
                key=lambda each: (len(each[0]), Annealing(each[2], each[1]).merit(cost)),
            )
        annealing = Annealing(ground, streets)
        endings = []
        cool, last = np.split(late, [int(_BEFORE_ENDINGS * len(late))])
        curve.append(annealing.run(cool, cost, rng))
        for some in np.array_split(
            last, int(np.clip(_EFFORT // ground.spare_rows, 1, min(_MOST_ENDINGS, 1 + cycles // 200)))
        ):
            curve.append(annealing.run(some, cost, rng))
            endings.append(Laid(annealing.streets, ground.land, uses, np.empty(0)))
        return self._fittest(endings, start)._replace(curve=np.concatenate(curve))

    def _best_grid(self, start: Start) -> Laid:
        found = []
        for streets in (*best_grids(start.firsts, start.outline, start.ground), *_along_narrow_land(start)):
            uses, rest, ground = with_uses(self._uses_of(start), streets, start.ground, 0)
            if len(uses) == len(self._uses_of(start)):
                found.append(Laid(rest, ground.land, uses, np.empty(0)))
        if not found:
            raise no_grid_fits()
        return self._fittest(found, start)

    def _fittest(self, rivals: Sequence[Laid], start: Start) -> Laid:
        """By the true count, with the neighbourhood's share of what is wanted."""
        land, (dwellings, greens) = start.ground.land, self.wanted
        share = land.area / sum(each.ground.land.area for each in self.starts)
        wanted = Wanted(dwellings and max(round(share * dwellings), 1), share * greens)
        if len(rivals) == 1:
            return rivals[0]
        return max(rivals, key=lambda part: housing_of([part], land, self.stranded, self.sizes, wanted).fitness)

    def _uses_of(self, start: Start) -> list[LargeUse]:
        return self.settings.uses if start.outline is self.starts[0].outline else []


def _with_no_target(start: Start) -> Start:
    return start._replace(ground=start.ground._replace(lots=start.ground.lots._replace(enough=np.inf)))


def _along_narrow_land(start: Start) -> list[Streets]:
    """Layouts of one long street, if the land has no room for a loop."""
    ground, outline, firsts = start
    lines = side_streets(ground.land, ground.sizes) if outline.loop.is_empty else []
    # A line that passes close by an entry cannot be joined to it, so each is also tried stopping short.
    mouths = shapely.multipoints(firsts[0].network.points[firsts[0].entry]).buffer(1.5 * ground.limits.gap)
    lines += [shapely.difference(line, mouths) for line in lines]
    found = (laid(first, [line], ground.limits, ground.spare_rows) for line in lines for first in firsts)
    return [streets for streets in found if streets is not None]


def _streets_of(lattice: Lattice, built: Bools) -> Streets:
    """Some of a lattice's sections, with each straight run of one kind as one street."""
    kinds = np.where(lattice.kind >= EXISTING, lattice.kind, GROWN)
    network, entry, kinds = only(Streets(lattice.street_network(), lattice.entry, kinds), built)
    pairs, kept = network.streets.copy(), np.ones(len(kinds), bool)
    for node in np.flatnonzero((network.degrees == 2) & ~entry):
        both, side = np.nonzero((pairs == node) & kept[:, None])
        ends = pairs[both, 1 - side]
        if (
            kinds[both[0]] == kinds[both[1]]
            and np.hypot(*unit(network.points[ends] - network.points[node]).sum(0)) < 1e-4
        ):
            pairs[both[0]], kept[both[1]] = ends, False
    return only(Streets(StreetNetwork(network.points, pairs), entry, kinds), kept)
