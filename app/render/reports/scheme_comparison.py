"""The user's own schemes beside the best evolved design, figure by figure."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from townsmith.core.goals import VIOLATION, Goals
from townsmith.core.metrics import LAYOUT_CODE
from townsmith.core.protocols import MetricValue, MetricValues
from townsmith.core.results import metrics_among
from townsmith.engine.schemes import ScoredScheme
from townsmith.render.reports.scheme_standing import SAME, EvolvedDesigns, SchemeStanding
from townsmith.render.wording import Wording
from townsmith.store.archive import Archive
from townsmith.store.run_folder import RunFolder

_HEADLINES, _MOST_LISTED = 14, 8


class ComparedFigure(NamedTuple):
    """One row of the table, in words."""

    label: str
    meaning: str
    hint: str
    scheme: str
    evolved: str
    """Each is "" where there is no such figure."""
    lead: int
    """1 if the scheme is the better, −1 if the evolved design is, and 0 if neither is."""
    is_level: bool
    """Whether more or less is better, and the two are the same."""


class ComparedScheme(NamedTuple):
    """All that the page says of one scheme."""

    key: str
    """Of its section, and of its entry in the gallery."""
    name: str
    standing: SchemeStanding
    rows: list[ComparedFigure]
    """The objectives, and then the main figures that both have."""
    more: list[ComparedFigure]
    ahead: list[str]
    behind: list[str]
    """The labels of the figures on which it is better, and worse."""
    unmet: Sequence[str]
    assumptions: Sequence[str]


def compare_schemes(
    schemes: Sequence[ScoredScheme], folder: RunFolder, archive: Archive, best: MetricValues, wording: Wording
) -> list[ComparedScheme]:
    """`best` is the row of the run's best design, with any further figures that the schemes have."""
    evolved, goals, compared = EvolvedDesigns(folder, archive), archive.goals, []
    stems = Counter(scheme.path.stem for scheme in schemes)
    for number, scheme in enumerate(schemes, 1):
        evaluation = scheme.design.evaluation
        own = evaluation.metrics
        names = wording.headlines_first(dict.fromkeys([*metrics_among(best), *own]))
        others = [name for name in names if name not in (*goals.columns, "fitness", VIOLATION, LAYOUT_CODE)]
        figures = {
            name: _figure(name, own.get(name), best.get(name), goals, wording) for name in (*goals.columns, *others)
        }
        shared = [name for name in others if figures[name].scheme and figures[name].evolved]
        telling = [name for name in shared if wording.of(name).priority > 0 or wording.of(name).goal is not None]
        main = [*goals.columns, *(telling or shared)[: max(_HEADLINES - len(goals.columns), 0)]]
        compared.append(
            ComparedScheme(
                f"scheme-{number}",
                scheme.path.stem if stems[scheme.path.stem] == 1 else scheme.path.as_posix(),
                evolved.standing_of(evaluation, wording),
                [figures[name] for name in main],
                [row for name, row in figures.items() if name not in main and (row.scheme or row.evolved)],
                _first_few([row.label for row in figures.values() if row.lead > 0]),
                _first_few([row.label for row in figures.values() if row.lead < 0]),
                evaluation.violations,
                scheme.assumptions,
            )
        )
    return compared


def _first_few(labels: list[str]) -> list[str]:
    return (
        labels
        if len(labels) <= _MOST_LISTED + 1
        else [*labels[:_MOST_LISTED], f"and {len(labels) - _MOST_LISTED} more"]
    )


def _figure(name: str, own: MetricValue, other: MetricValue, goals: Goals, wording: Wording) -> ComparedFigure:
    """Which way is better is the study's to say, and otherwise the metric's."""
    metric, objective = wording.of(name), dict(goals.objectives).get(name)
    sign = {"max": 1, "min": -1, None: 0}[metric.goal if objective is None else objective.goal]
    own, other = (None if isinstance(each, float) and math.isnan(each) else each for each in (own, other))
    words, lead, is_level = [wording.in_words(name, each) for each in (own, other)], 0, False
    if sign and not (own is None or other is None or isinstance(own, str) or isinstance(other, str)):
        # An objective decides the front, so there a difference counts even if it is too small to show.
        is_level = math.isclose(own, other, rel_tol=SAME, abs_tol=1e-9) or (objective is None and words[0] == words[1])
        lead = 0 if is_level else sign if own > other else -sign
    direction = {1: "higher is better", -1: "lower is better", 0: ""}[sign]
    hint = ", ".join(filter(None, ["an objective" if objective else "", direction, wording.scale(name)]))
    return ComparedFigure(metric.label, metric.meaning, hint, words[0], words[1], lead, is_level)
