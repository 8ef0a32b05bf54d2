"""The stage that places a programme on a divided site."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.bits import BitSpace
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.site import SERVICE_KINDS
from townsmith.core.stage import Stage
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.estate import Estate, lay_out_estate
from townsmith.models.regeneration.given import GivenLayout
from townsmith.models.regeneration.placement import even_genome, place_structures
from townsmith.models.regeneration.priorities import EstateSetup, Siting, set_up_estate
from townsmith.models.regeneration.settings import RegenerationSettings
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


DESIGN = LayerSpec("regeneration_design", RegenerationDesign)


@dataclass(eq=False)
class PlaceProgramme(Stage):
    """Places each service, and then the homes, on the lots nearest to where its genes point. It works in the frame."""

    settings: RegenerationSettings
    land: shapely.Geometry
    deprivation: SiteDeprivation | None
    existing: dict[str, Floats]
    """For each use, the places (n, 2) of the services outside the site."""
    bits: int
    """For each of a structure's x and y."""
    given: GivenLayout | None
    estate: Estate
    """That the settings' seed gives."""
    siting: Siting
    _evolved: dict[bytes, EstateSetup] = field(default_factory=dict)

    adds = (DESIGN,)

    def __post_init__(self) -> None:
        # A gene for each item of the queue, and then one for each cut if the subdivision evolves.
        cuts = (_BITS_A_CUT,) * _EVOLVED_CUTS if self.settings.subdivision == "evolved" else ()
        self.genes = BitSpace((2 * self.bits,) * len(self.setup.queue.use) + cuts)

    @cached_property
    def setup(self) -> EstateSetup:
        """The estate that the settings' seed gives, ready for a genome."""
        return set_up_estate(self.estate, self.deprivation, self.existing, self.settings, self.siting)

    @cached_property
    def packed(self) -> RegenerationDesign | None:
        """For genomes that leave no room: the first of some that fits, if need be with the rules set aside."""
        setup, rng = self.setup, np.random.default_rng(0)
        lax = setup.queue._replace(allowed=np.ones_like(setup.queue.allowed), spacing=0 * setup.queue.spacing)
        genomes = rng.integers(0, 2, (_PACKINGS, len(lax.use), 2 * self.bits), np.uint8)
        # Half have everything in one place, which leaves the fewest gaps.
        genomes[::2] = genomes[::2, :1]
        for queue in (lax,) if self.siting == "grown" else (setup.queue, lax):
            for genome in genomes:
                owner, entrance, misplaced = place_structures(genome.ravel(), self.bits, setup.estate.lot_table, queue)
                if misplaced >= 0:
                    return RegenerationDesign(setup, owner, entrance, _broken_rules(setup, entrance))
        return None

    def develop(self, plan: Plan, genes: Ints, seed: int) -> Layers:
        """The design that a genome gives, or `packed` if it leaves no room. The seed plays no part."""
        setup = self.setup if self.settings.subdivision == "fixed" else self._setup_for(genes)
        return {DESIGN: self._placed(genes, setup)}

    def even_spread(self) -> Layers:
        """The baseline: each use spread over the site, with no regard to deprivation."""
        setup, bounds = self.setup, np.reshape(self.land.bounds, (2, 2))
        return {DESIGN: self._placed(even_genome(setup.estate.lot_table, setup.queue, bounds, self.bits), setup)}

    def _placed(self, genome: Ints, setup: EstateSetup) -> RegenerationDesign:
        owner, entrance, misplaced = place_structures(genome, self.bits, setup.estate.lot_table, setup.queue)
        if misplaced >= 0:
            return RegenerationDesign(setup, owner, entrance, _broken_rules(setup, entrance) if misplaced else [])
        assert self.packed is not None, "the model refuses a programme that cannot be packed"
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

        estate = lay_out_estate(self.land, self.deprivation, self.settings, ratios, self.bits, self.given)
        return set_up_estate(estate, self.deprivation, self.existing, self.settings, self.siting)


def _broken_rules(setup: EstateSetup, entrance: Ints) -> list[str]:
    return [
        f"{SERVICE_KINDS[use]}: the lots within model.threshold and beyond its vicinity had no room for it"
        for use, lot in zip(setup.weights.use.tolist(), entrance.tolist(), strict=False)
        if not setup.queue.allowed[use, lot]
    ]
