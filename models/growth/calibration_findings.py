"""What is stored after a calibration besides its scores: a warning of a poor fit, a forecast and the suitability."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import COLOURS, NAMES, NODATA
from townsmith.core.plan import MAPS
from townsmith.core.site import Site
from townsmith.core.style import Style
from townsmith.models.abilities import Findings, PostRunContext
from townsmith.models.growth.city import open_cells
from townsmith.models.growth.design_layers import on_the_map
from townsmith.models.growth.stages import SimulateYears

_WELL_FITTED = 0.8
"""The least ratio of the smaller amount of building to the larger."""


def fit_and_forecast(
    site: Site, fitted: SimulateYears, forecast: SimulateYears, context: PostRunContext, seed: int
) -> Findings:
    """A warning if the best genome fits its years badly, and the land uses of one of its forecasts."""
    ends = dict(context.run(_last_map, (fitted, forecast), [(place, context.genome, seed) for place in (0, 1)]))
    assert fitted.observed is not None
    score, lines = fitted.observed.score(fitted.observed.built_in(ends[0])), []
    built, real = score.hits + score.false_alarms, score.hits + score.misses
    if not score.hits or min(built, real) < _WELL_FITTED * max(built, real):
        lines.append(
            f"The fit is poor, so trust no forecast from it: in the fitted years it builds on {built:,} cells against "
            f"{real:,}, and {score.hits:,} are right. Search for longer, or widen the range of model.growth_rate."
        )
    start = forecast.start_map
    bands = [str(start.year), f"{start.year + forecast.years}, in one run of the baseline"]
    palette = {code: (name, COLOURS[name]) for code, name in enumerate(NAMES)}
    return Findings(lines, {}, {"forecast": on_the_map(site, np.stack([start.uses, ends[1]]), bands, palette)})


def _last_map(periods: tuple[SimulateYears, ...], item: tuple[int, Floats, int]) -> Ints:
    place, genome, seed = item
    return periods[place].history(genome, seed).maps[-1]


def suitability_findings(site: Site, forecast: SimulateYears) -> Findings:
    """The chance of building on the latest map, and the importance of each driver, if a suitability was learned."""
    start = forecast.start_map
    if start.suitability is None:
        return Findings([])
    learned = start.suitability.learned
    chance = np.where(open_cells(start, forecast.settings), learned.chance(start.suitability.ratings), 0)
    chance = np.where(start.uses == NODATA, np.nan, chance.reshape(start.uses.shape)).astype(np.float32)
    band = (
        f"chance of building from {start.year} to {start.year + learned.years}, at the learned pace. Grey is not open"
    )
    shares = learned.importance()
    table = {"driver": np.array(list(shares)), "importance": np.array(list(shares.values()))}
    plan, styles = on_the_map(site, chance[None], [band], {})
    return Findings([], {"drivers": table}, {"suitability": (plan, {**styles, MAPS.name: Style({"zero": "#c4c4c4"})})})
