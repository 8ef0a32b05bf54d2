"""The `walks` and `straightness` evaluators, for any plan that has streets and homes."""

import re
from collections.abc import Iterable

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.settings import Settings
from townsmith.core.site import Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.access.addresses import ADDRESSES, DESTINATIONS, Addresses
from townsmith.evaluators.access.straightness import cul_de_sacs, straightness
from townsmith.evaluators.use_words import key_of

NEAR, WITHIN_REACH = 400, 800
"""Metres: about five minutes' walk, and ten."""
ENTRY = "entry"

WALK_METRICS = (
    Metric(
        "mean_walk", "Average walk to a service", "m", "From each home to the nearest of each use.", "min", priority=3
    ),
    *(
        Metric(
            f"within_{metres}",
            f"Services within {metres} m",
            SHARE,
            f"Walks from a home to the nearest of a use that are at most {metres} m.",
            "max",
            priority=2,
        )
        for metres in (NEAR, WITHIN_REACH)
    ),
)


def walk_metrics_for(use: str) -> tuple[Metric, ...]:
    """The mean walk to the nearest of one use, and the shares of homes within 400 m and 800 m of it."""
    key, words = key_of(use), use.replace("_", " ")
    return (
        Metric(f"walk_{key}", f"Walk to {words}", "m", "The mean from each home to the nearest.", "min"),
        *(
            Metric(f"within_{metres}_{key}", f"Homes within {metres} m of {words}", SHARE, "Along the streets.", "max")
            for metres in (NEAR, WITHIN_REACH)
        ),
    )


class WalkSettings(Settings):
    """Where people walk to."""

    uses: list[str] = Field(default_factory=list, max_length=100)
    """Those that the plan provides, or `"entry"` for a way out. Those of `site.services` always count."""


class HomeWalks(Evaluator):
    """The walk along the streets from each home to the nearest place of each use, on the site or outside it."""

    schema = WalkSettings
    inputs = ("services",)
    needs = (ADDRESSES, DESTINATIONS)
    metrics: tuple[Metric, ...] = WALK_METRICS
    adds = ("walks",)
    styles = {"walks": NOT_DRAWN}  # noqa: RUF012

    def __init__(self, site: Site, settings: WalkSettings) -> None:
        self._outside, self._outside_uses = site.points("services"), _keys_of(site.column("services", "use"))
        named = {key_of(use): use for use in (*settings.uses, *sorted(set(self._outside_uses)))}
        if not named:
            named = {ENTRY: ENTRY}
            self.assumptions = [
                "Walks are to the nearest entry. For other places, give site.services, or name the plan's own in "
                "measures.walks.uses."
            ]
        self._uses = list(named)
        self.metrics = (*WALK_METRICS, *(metric for use in named.values() for metric in walk_metrics_for(use)))

    @classmethod
    def gives(cls, metric: str) -> bool:
        """It has three metrics for any use."""
        return super().gives(metric) or bool(re.fullmatch(rf"(walk|within_{NEAR}|within_{WITHIN_REACH})_\w+", metric))

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """Homes that cannot reach a use, or a use that it lacks, make it infeasible, and are left out of its means."""
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        by_use, everything = plan.remembered(self._walks), []
        violations = [
            f"walk_{use}: there is no such place to walk to, or no home" for use in self._uses if use not in by_use
        ]
        for use, walks in by_use.items():
            if cut_off := int(np.isinf(walks).sum()):
                violations.append(f"walk_{use}: {cut_off:,} homes have no route along the streets")
            if len(walks := walks[np.isfinite(walks)]):
                found |= zip((metric.name for metric in walk_metrics_for(use)), _summary(walks), strict=True)
                everything.append(walks)
        if everything:
            found |= zip((metric.name for metric in WALK_METRICS), _summary(np.concatenate(everything)), strict=True)
        return Evaluation(found, violations)

    def details(self, plan: Plan) -> Details:
        """A point for each home, with its walk to each use."""
        import shapely

        addresses, walks = plan[ADDRESSES], plan.remembered(self._walks)
        columns = {f"walk_{use}": np.where(np.isfinite(each), each, np.nan) for use, each in walks.items()}
        return {"walks": Layer(shapely.points(addresses.frame.points_out(addresses.homes)), columns, "Point")}

    def _walks(self, plan: Plan) -> dict[str, Floats]:
        addresses, (shapes, uses) = plan[ADDRESSES], plan[DESTINATIONS]
        outside, own_uses, found = addresses.frame.points_in(self._outside), _keys_of(uses), {}
        for use in self._uses if len(addresses.homes) else ():
            starts = _first_steps(addresses, shapes[own_uses == use], outside[self._outside_uses == use])
            if use == ENTRY:
                starts[addresses.entry] = 0
            if np.isfinite(starts).any():
                found[use] = _to_nodes(addresses, starts)[addresses.node_of]
        return found


def _keys_of(uses: Iterable[object]) -> Shapes:
    return np.array(list(map(key_of, uses)), object)


def _summary(walks: Floats) -> tuple[float, float, float]:
    return float(walks.mean()), float((walks <= NEAR).mean()), float((walks <= WITHIN_REACH).mean())


def _first_steps(addresses: Addresses, on_site: Shapes, outside: Floats) -> Floats:
    """(nodes,): the metres from the nearest of some places directly to each node, or infinity.

    A place on the site is entered from its nearest street. One outside is reached in a straight line from an entry or,
    where there is none, from its nearest street.
    """
    import shapely

    network, starts = addresses.network, np.full(len(addresses.entry), np.inf)
    doors, beyond = np.empty((0, 2)), np.empty(0)
    if len(on_site):
        links = shapely.shortest_line(shapely.multilinestrings(network.lines()), shapely.centroid(on_site))
        doors, beyond = shapely.get_coordinates(shapely.get_point(links, 0)), np.zeros(len(on_site))
    if len(outside) and addresses.entry.any():
        starts[addresses.entry] = _gaps(network.points[addresses.entry], outside).min(axis=1)
    elif len(outside):
        nearest = network.points_at(network.locate(outside))
        doors, beyond = np.concatenate([doors, nearest]), np.concatenate([beyond, np.hypot(*(nearest - outside).T)])
    if len(doors):
        street, along = network.locate(doors)
        np.minimum.at(starts, network.streets[street, 0], beyond + along)
        np.minimum.at(starts, network.streets[street, 1], beyond + np.maximum(network.lengths[street] - along, 0))
    return starts


def _to_nodes(addresses: Addresses, starts: Floats) -> Floats:
    """Streets that do not join the others are reached by leaving at one entry, and walking straight to theirs."""
    network = addresses.network
    walks = network.distances_from_outside(starts)
    reached, cut_off = addresses.entry & np.isfinite(walks), addresses.entry & np.isinf(walks)
    if not (reached.any() and cut_off.any()):
        return walks
    starts[cut_off] = (_gaps(network.points[cut_off], network.points[reached]) + walks[reached]).min(axis=1)
    return network.distances_from_outside(starts)


def _gaps(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others, axis=2)


class Straightness(Evaluator):
    """How directly the streets join the homes to each other."""

    needs = (ADDRESSES,)
    metrics = (
        Metric(
            "straightness",
            "Directness of routes",
            "1 is a straight line",
            "Over pairs of homes not in one cul-de-sac, the mean of straight distance ÷ distance by street.",
            "max",
            priority=2,
        ),
    )

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """With no pair of homes it is 0."""
        network, _, entry, homes, node_of = plan[ADDRESSES]
        return {"straightness": straightness(network, homes, node_of, cul_de_sacs(network, entry)[node_of])}
