"""The regeneration problem: place a programme on a divided site, and score the walks."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.bits import BitSpace
from townsmith.core.protocols import FallsShort
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.estate import lay_out_estate
from townsmith.models.regeneration.placement import even_genome, place_structures
from townsmith.models.regeneration.priorities import EstateSetup, set_up_estate
from townsmith.models.regeneration.scoring import METRICS, score
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.site import SERVICE_KINDS
from townsmith.models.subdivision import seeded_ratios

_EVOLVED_CUTS, _BITS_A_CUT = 7, 2
_REMEMBERED = _PACKINGS = 64


class RegenerationDesign(NamedTuple):
    """A programme placed on an estate."""

    setup: EstateSetup
    owner: Ints
    """(lots,): the item of the queue that stands on each, or `VACANT`."""
    entrance: Ints
    """(items,): the lot that each service is entered by."""
    unmet: list[str]
    """A sentence for each service that stands where it is not allowed."""


@dataclass(frozen=True, eq=False)
class RegenerationProblem:
    """Places and measures designs for one site, in its frame. It is sent to each worker."""

    settings: RegenerationSettings
    land: shapely.Geometry
    deprivation: SiteDeprivation | None
    existing: dict[str, Floats]
    """For each use, the places (n, 2) of the services outside the site."""
    bits: int
    """For each of a structure's x and y."""
    _evolved: dict[bytes, EstateSetup] = field(default_factory=dict)

    metrics = METRICS

    @cached_property
    def setup(self) -> EstateSetup:
        """The estate that the settings' seed gives, ready for a genome."""
        return self._set_up([])

    @cached_property
    def space(self) -> BitSpace:
        """A gene for each item of the queue, and then one for each cut if the subdivision evolves."""
        cuts = (_BITS_A_CUT,) * _EVOLVED_CUTS if self.settings.subdivision == "evolved" else ()
        return BitSpace((2 * self.bits,) * len(self.setup.queue.use) + cuts)

    @cached_property
    def packed(self) -> RegenerationDesign | None:
        """For genomes that leave no room: the first of some that fits when the rules are set aside."""
        setup, rng = self.setup, np.random.default_rng(0)
        queue = setup.queue._replace(allowed=np.ones_like(setup.queue.allowed), spacing=0 * setup.queue.spacing)
        genomes = rng.integers(0, 2, (_PACKINGS, len(queue.use), 2 * self.bits), np.uint8)
        # Half have everything in one place, which leaves the fewest gaps.
        genomes[::2] = genomes[::2, :1]
        for genome in genomes:
            owner, entrance, misplaced = place_structures(genome.ravel(), self.bits, setup.estate.lot_table, queue)
            if misplaced >= 0:
                return RegenerationDesign(setup, owner, entrance, _broken_rules(setup, entrance))
        return None

    def warm_up(self) -> None:
        """Compile or load the kernels, by evaluating one design."""
        self.measure(self.develop(np.zeros(sum(self.space.lengths), np.uint8), 0))

    def develop(self, genome: Ints, seed: int) -> RegenerationDesign:
        """The design that a genome gives, or `packed` if it leaves no room. The seed plays no part."""
        setup = self.setup if self.settings.subdivision == "fixed" else self._setup_for(genome)
        return self._placed(genome, setup)

    def even_spread(self) -> RegenerationDesign:
        """The baseline: each use spread over the site, with no regard to deprivation."""
        setup, bounds = self.setup, np.reshape(self.land.bounds, (2, 2))
        return self._placed(even_genome(setup.estate.lot_table, setup.queue, bounds, self.bits), setup)

    def measure(self, design: RegenerationDesign) -> dict[str, float | None]:
        """The fitness and each of `metrics`, with any rules that the design breaks."""
        figures = score(design.owner, design.entrance, design.setup.estate.walks, design.setup.weights).tolist()
        metrics = {name: value if value == value else None for name, value in zip(METRICS, figures, strict=True)}
        objective = "log_f" if self.settings.objective == "paper" else self.settings.objective
        metrics = {"fitness": figures[METRICS.index(objective)] * (-1 if "walk" in objective else 1)} | metrics
        return FallsShort(metrics, design.unmet) if design.unmet else metrics

    def _placed(self, genome: Ints, setup: EstateSetup) -> RegenerationDesign:
        owner, entrance, misplaced = place_structures(genome, self.bits, setup.estate.lot_table, setup.queue)
        if misplaced >= 0:
            return RegenerationDesign(setup, owner, entrance, _broken_rules(setup, entrance) if misplaced else [])
        assert self.packed is not None, "prepare refuses a programme that cannot be packed"
        return self.packed

    def _setup_for(self, genome: Ints) -> EstateSetup:
        genes = genome[-_EVOLVED_CUTS * _BITS_A_CUT :]
        key = genes.tobytes()
        levels = genes.reshape(_EVOLVED_CUTS, _BITS_A_CUT) @ 2 ** np.arange(_BITS_A_CUT)[::-1]
        ratios = list(0.4 + 0.2 * levels / (2**_BITS_A_CUT - 1))
        self._evolved[key] = self._evolved.pop(key) if key in self._evolved else self._set_up(ratios)
        if len(self._evolved) > _REMEMBERED:
            del self._evolved[next(iter(self._evolved))]
        return self._evolved[key]

    def _set_up(self, first_ratios: list[float]) -> EstateSetup:
        seeded = seeded_ratios(self.settings.seed or 0)

        def ratios(cut: int) -> float:
            return first_ratios[cut - 1] if cut <= len(first_ratios) else seeded(cut)

        estate = lay_out_estate(self.land, self.deprivation, self.settings, ratios, self.bits)
        return set_up_estate(estate, self.deprivation, self.existing, self.settings)


def _broken_rules(setup: EstateSetup, entrance: Ints) -> list[str]:
    return [
        f"{SERVICE_KINDS[use]}: the lots within model.threshold and beyond its vicinity had no room for it"
        for use, lot in zip(setup.weights.use.tolist(), entrance.tolist(), strict=False)
        if not setup.queue.allowed[use, lot]
    ]
