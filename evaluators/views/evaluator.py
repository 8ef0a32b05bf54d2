"""The `views` evaluator: Janssen's (2017) three scores for each facade, which run from −1 (bad) to 1 (good)."""

from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.metrics import Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.settings import Settings
from townsmith.core.site import LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.daylight.sun import TROPIC, solstice_suns
from townsmith.evaluators.dwellings import mean_and_worst_quarter
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, smallest_scene
from townsmith.evaluators.scene import Stacks, Walls
from townsmith.evaluators.sightlines import direction_targets, point_targets, targets_seen
from townsmith.evaluators.views.open_view import view_scores

SCORE = "score from −1 to 1"
_MEANINGS = {
    "view": "How much of a 60° sector, 100 m deep, is open in front of a facade.",
    "scenic": "The share of desirable landmarks that a facade sees, less the share of undesirable ones.",
    "sun": "How well a facade avoids, or catches, the suns of the two solstices.",
    "vista": "Vista is how good an outlook is: the worst of view, scenic and sun, at a dwelling's best facade.",
}


def score_metrics(name: str, meaning: str, priority: int = 0) -> tuple[Metric, Metric]:
    """The two metrics of a score: its mean, and the mean of its lowest quarter."""
    return (
        Metric(f"mean_{name}", f"Average {name}", SCORE, meaning, "max", priority=priority),
        Metric(f"worst_{name}", f"Worst quarter's {name}", SCORE, f"{meaning} The mean of the lowest quarter.", "max"),
    )


def usual_sun(latitude: float) -> Literal["avoid", "seek"]:
    """Sun is avoided in the tropics, and sought elsewhere."""
    return "avoid" if abs(latitude) <= TROPIC else "seek"


class ViewSettings(Settings):
    """What makes a good outlook."""

    sun: Literal["avoid", "seek"] | None = None
    """By default it is avoided in the tropics, and sought elsewhere."""


class ViewScores(NamedTuple):
    """Three by facade, and then one by dwelling. A score that the site has no data for is None."""

    view: Floats
    scenic: Floats | None
    sun: Floats | None
    vista: Floats


class Views(Evaluator):
    """Each facade's open view, landmarks and sun, and the vista that they give each dwelling."""

    schema = ViewSettings
    inputs = ("buildings", "landmarks", "elevation")
    needs = (OUTLOOKS, WALLS)
    metrics: tuple[Metric, ...] = tuple(
        metric
        for name, meaning in _MEANINGS.items()
        for metric in score_metrics(name, meaning, 2 if name == "view" else 0)
    )
    adds = ("units", "facades")
    styles = dict.fromkeys(adds, NOT_DRAWN)

    def __init__(self, site: Site, settings: ViewSettings) -> None:
        local, latitude = LocalSite(site), site.latitude
        self.desirable, self.undesirable = local.landmarks("desirable"), local.landmarks("undesirable")
        self.suns = np.empty((0, 3)) if latitude is None else solstice_suns(latitude, local.north)
        self._landmark_targets = point_targets(self.desirable), point_targets(self.undesirable)
        self._sun_targets = direction_targets(self.suns)
        self._sun_wanted = latitude is not None and (settings.sun or usual_sun(latitude)) == "seek"
        has_data = {"scenic": len(self.desirable) + len(self.undesirable), "sun": len(self.suns)}
        self.metrics = tuple(each for each in self.metrics if has_data.get(each.name.partition("_")[2], True))

    def scores(self, plan: Plan) -> ViewScores:
        """They are worked out once for a design, however many ask."""
        return plan.remembered(self._scores)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no dwellings has none of the metrics."""
        if not plan[OUTLOOKS].units:
            return dict.fromkeys(metric.name for metric in self.metrics)
        found = {}
        for name, values in zip(ViewScores._fields, self.scores(plan), strict=True):
            if values is not None:
                found[f"mean_{name}"], found[f"worst_{name}"] = mean_and_worst_quarter(values)
        return found

    def details(self, plan: Plan) -> Details:
        """`view`, `scenic` and `sun` for each facade, and `vista` for each dwelling."""
        scores = self.scores(plan)._asdict()
        columns = {name: np.nan if values is None else values.astype(float) for name, values in scores.items()}
        return {"units": {"vista": columns.pop("vista")}, "facades": columns}

    def warm_up(self) -> None:
        """Measures one dwelling in the open."""
        self.measure(Plan(dict(zip(self.needs, smallest_scene(), strict=True))), {})

    def _scores(self, plan: Plan) -> ViewScores:
        outlooks, walls = plan[OUTLOOKS], plan[WALLS]
        view, scenic, sun = plan.remembered(facade_views), None, None
        if len(self.desirable) or len(self.undesirable):
            scenic = scenic_scores(outlooks.stacks, walls, *self._landmark_targets)
        if len(self.suns):
            sun = sun_scores(outlooks.stacks, walls, self._sun_targets, self._sun_wanted)
        worst = reduce(np.minimum, [scores for scores in (view, scenic, sun) if scores is not None])
        return ViewScores(view, scenic, sun, outlooks.best(worst))


def facade_views(plan: Plan) -> Floats:
    """Each facade's `view`. It is for `Plan.remembered`, so that evaluators share it."""
    return view_scores(plan[OUTLOOKS].stacks, plan[WALLS])


def scenic_scores(stacks: Stacks, walls: Walls, desirable: Floats, undesirable: Floats) -> Floats:
    """The share of desirable targets (n, 4) seen, less the share of undesirable ones. Either set may be empty."""
    good, bad = targets_seen(stacks, walls, desirable), targets_seen(stacks, walls, undesirable)
    return _difference_of_shares(good, len(desirable), bad, len(undesirable))


def sun_scores(stacks: Stacks, walls: Walls, suns: Floats, wanted: bool) -> Floats:
    """1 − 2 × the share of the suns (n, 4) seen, or its negative where sun is wanted."""
    return _scores_of_shares(targets_seen(stacks, walls, suns), len(suns), wanted)


@kernel
def _difference_of_shares(good: Ints, all_good: int, bad: Ints, all_bad: int) -> Floats:
    scores = np.empty(len(good), np.float32)
    for facade in range(len(scores)):
        scores[facade] = _share(good[facade], all_good) - _share(bad[facade], all_bad)
    return scores


@kernel
def _scores_of_shares(seen: Ints, count: int, wanted: bool) -> Floats:
    scores, one = np.empty(len(seen), np.float32), np.float32(1)
    for facade in range(len(scores)):
        doubled = np.float32(2) * _share(seen[facade], count)
        scores[facade] = doubled - one if wanted else one - doubled
    return scores


@inlined
def _share(seen: int, count: int) -> np.float32:
    return np.float32(seen) / np.float32(max(count, 1))
