"""The regeneration problem: place a programme on a divided site, and score the walks."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.bits import BitSpace
from townsmith.core.protocols import FallsShort
from townsmith.models.regeneration.context import Context
from townsmith.models.regeneration.estate import lay_out
from townsmith.models.regeneration.even_spread import even_genome
from townsmith.models.regeneration.placement import place
from townsmith.models.regeneration.priorities import Stage, set_stage
from townsmith.models.regeneration.scoring import METRICS, score
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.site import SERVICE_KINDS
from townsmith.models.subdivision import seeded_ratios

_EVOLVED_CUTS, _BITS_A_CUT = 7, 2
_REMEMBERED = _PACKINGS = 64


class Scheme(NamedTuple):
    stage: Stage
    owner: Ints
    entrance: Ints
    unmet: list[str]


@dataclass(frozen=True, eq=False)
class RegenerationProblem:
    settings: RegenerationSettings
    land: shapely.Geometry
    context: Context | None
    existing: dict[str, Floats]
    bits: int
    """For each of a structure's x and y."""
    _evolved: dict[bytes, Stage] = field(default_factory=dict)

    metrics = METRICS

    @cached_property
    def stage(self) -> Stage:
        """As the seed divides the site."""
        return self._set_stage([])

    @cached_property
    def space(self) -> BitSpace:
        cuts = (_BITS_A_CUT,) * _EVOLVED_CUTS if self.settings.subdivision == "evolved" else ()
        return BitSpace((2 * self.bits,) * len(self.stage.queue.use) + cuts)

    @cached_property
    def packed(self) -> Scheme | None:
        """For genomes that leave no room: the first of some that fits when the rules are set aside."""
        stage, rng = self.stage, np.random.default_rng(0)
        queue = stage.queue._replace(allowed=np.ones_like(stage.queue.allowed), spacing=0 * stage.queue.spacing)
        genomes = rng.integers(0, 2, (_PACKINGS, len(queue.use), 2 * self.bits), np.uint8)
        # Half have everything in one place, which leaves the fewest gaps.
        genomes[::2] = genomes[::2, :1]
        for genome in genomes:
            owner, entrance, misplaced = place(genome.ravel(), self.bits, stage.estate.ground, queue)
            if misplaced >= 0:
                return Scheme(stage, owner, entrance, _broken_rules(stage, entrance))
        return None

    def warm_up(self) -> None:
        self.measure(self.develop(np.zeros(sum(self.space.lengths), np.uint8), 0))

    def develop(self, genome: Ints, seed: int) -> Scheme:
        stage = self.stage if self.settings.subdivision == "fixed" else self._stage_of(genome)
        return self._placed(genome, stage)

    def even_spread(self) -> Scheme:
        return self._placed(even_genome(self.stage, np.reshape(self.land.bounds, (2, 2)), self.bits), self.stage)

    def measure(self, design: Scheme) -> dict[str, float | None]:
        figures = score(design.owner, design.entrance, design.stage.estate.walks, design.stage.worth).tolist()
        metrics = {name: value if value == value else None for name, value in zip(METRICS, figures, strict=True)}
        objective = "log_f" if self.settings.objective == "paper" else self.settings.objective
        metrics = {"fitness": figures[METRICS.index(objective)] * (-1 if "walk" in objective else 1)} | metrics
        return FallsShort(metrics, design.unmet) if design.unmet else metrics

    def _placed(self, genome: Ints, stage: Stage) -> Scheme:
        owner, entrance, misplaced = place(genome, self.bits, stage.estate.ground, stage.queue)
        if misplaced >= 0:
            return Scheme(stage, owner, entrance, _broken_rules(stage, entrance) if misplaced else [])
        assert self.packed is not None, "prepare refuses a programme that cannot be packed"
        return self.packed

    def _stage_of(self, genome: Ints) -> Stage:
        genes = genome[-_EVOLVED_CUTS * _BITS_A_CUT :]
        key = genes.tobytes()
        levels = genes.reshape(_EVOLVED_CUTS, _BITS_A_CUT) @ 2 ** np.arange(_BITS_A_CUT)[::-1]
        ratios = list(0.4 + 0.2 * levels / (2**_BITS_A_CUT - 1))
        self._evolved[key] = self._evolved.pop(key) if key in self._evolved else self._set_stage(ratios)
        if len(self._evolved) > _REMEMBERED:
            del self._evolved[next(iter(self._evolved))]
        return self._evolved[key]

    def _set_stage(self, first_ratios: list[float]) -> Stage:
        seeded = seeded_ratios(self.settings.seed or 0)

        def ratios(cut: int) -> float:
            return first_ratios[cut - 1] if cut <= len(first_ratios) else seeded(cut)

        estate = lay_out(self.land, self.context, self.settings, ratios, self.bits)
        return set_stage(estate, self.context, self.existing, self.settings)


def _broken_rules(stage: Stage, entrance: Ints) -> list[str]:
    return [
        f"{SERVICE_KINDS[use]}: the lots within model.threshold and beyond its vicinity had no room for it"
        for use, lot in zip(stage.worth.use.tolist(), entrance.tolist(), strict=False)
        if not stage.queue.allowed[use, lot]
    ]
