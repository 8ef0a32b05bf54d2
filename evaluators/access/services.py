"""The `access` evaluator: minutes on foot to each kind of service, for new homes and for those already near."""

import numpy as np
import shapely
from pydantic import Field
from scipy.spatial import KDTree

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.segments import nearest_segments
from townsmith.core.settings import Settings
from townsmith.core.site import SERVICE_KINDS, LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.access.door_walks import ROUND_ABOUT, DoorWalks, door_walks, places_by_kind
from townsmith.evaluators.access.nearest import shorten
from townsmith.evaluators.access.routes import ROUTES
from townsmith.evaluators.access.surroundings import surroundings_of
from townsmith.evaluators.plan_layers import OUTLOOKS

SCREENING = (
    "Access is a screening figure: walks are on the level, with no wait at crossings, and a bridge joins what it spans."
)
KIND_WORDS = {
    "education": "a school",
    "commercial": "other shops",
    "convenience": "a food shop",
    "health": "health care",
    "open_space": "a park",
    "transport": "a stop",
}
MINUTES = (5, 10, 15)
_NOTICED = 0.5
"""Minutes."""


class AccessSettings(Settings):
    """How people walk."""

    speed: float = Field(4.8, ge=1, le=30)
    """km/h. At 4.8, five minutes are 400 m."""


def _metrics_to(suffix: str, words: str, average: str, priority: int = 0) -> list[Metric]:
    screening = "On foot, from the door. A screening figure."
    return [
        Metric(
            f"access_minutes{suffix}", f"Walk to {average}", "min", f"The mean. {screening}", "min", priority=priority
        ),
        *(
            Metric(f"access_{limit}min{suffix}", f"Homes within {limit} min of {words}", SHARE, screening, "max")
            for limit in MINUTES
        ),
    ]


_GAINS = (
    Metric(
        "link_gain", "Neighbours' gain from new links", "min", "The mean saving on a walk to today's services.", "max"
    ),
    Metric("service_gain", "Neighbours' gain with new services", "min", "The same, with those on the site too.", "max"),
    Metric("share_gaining", "Neighbours who gain", SHARE, "With a walk that is half a minute shorter or more.", "max"),
)


class Access(Evaluator):
    """Walks along the real streets and the design's own, to the services that exist and those that it adds."""

    schema = AccessSettings
    limits = SCREENING
    inputs = ("network", "services", "parks", "landmarks", "buildings")
    needs = (OUTLOOKS, ROUTES)
    metrics: tuple[Metric, ...] = (
        *_metrics_to("", "every kind found", "services", 5),
        Metric(
            "service_kinds", "Kinds of service found", "", "Of the six. Those that are nowhere are in no figure.", "max"
        ),
        Metric("share_cut_off", "Homes with no route", SHARE, "To some kind, along the streets.", "min"),
        *(metric for kind in SERVICE_KINDS for metric in _metrics_to(f"_{kind}", KIND_WORDS[kind], KIND_WORDS[kind])),
        *_GAINS,
    )
    adds = ("units", "access_places")
    styles = dict.fromkeys(adds, NOT_DRAWN)

    def __init__(self, site: Site, settings: AccessSettings) -> None:
        self._frame = (local := LocalSite(site)).frame
        self._around, self._pace = surroundings_of(local), settings.speed * 1000 / 60
        self.assumptions = notes = [SCREENING]
        if lacking := [kind for kind, own in zip(SERVICE_KINDS, self._around.services, strict=True) if not len(own)]:
            notes.append(f"site.services has none of these, so only a design's own count: {', '.join(lacking)}.")
        if not len(self._around.near):
            notes.append("With no site.network, a walk beyond the site is a straight line and a quarter.")
        if not np.isfinite(self._around.today).any():
            self.metrics = self.metrics[: -len(_GAINS)]
            notes.append("What neighbours gain needs site.network and site.services, so it is left out.")

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A kind that is nowhere has no metrics, and is left out of those for every kind."""
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        by_kind, is_cut_off = self._minutes(plan), plan.remembered(self._walks).is_cut_off[plan[ROUTES].door_of]
        found |= {"service_kinds": len(by_kind), "share_cut_off": float(is_cut_off.mean()) if by_kind else None}
        rows = {f"_{kind}": (minutes, minutes) for kind, minutes in by_kind.items()}
        if by_kind:
            rows[""] = np.mean(list(by_kind.values()), axis=0), np.max(list(by_kind.values()), axis=0)
        for suffix, (minutes, longest) in rows.items():
            found[f"access_minutes{suffix}"] = float(minutes.mean())
            found |= {f"access_{limit}min{suffix}": float((longest <= limit).mean()) for limit in MINUTES}
        return found | self._gains(plan.remembered(self._walks)) if _GAINS[0].name in found else found

    def details(self, plan: Plan) -> Details:
        """Each home's minutes to each kind and their mean; and the places that are the nearest, as the crow flies."""
        routes, found = plan[ROUTES], []
        for outside, inside in zip(self._around.services, places_by_kind(routes), strict=True):
            places = np.vstack([outside, inside])
            found.append(places[np.unique(KDTree(places).query(routes.doors)[1])] if len(places) else places)
        kinds = np.repeat(np.array(SERVICE_KINDS, object), list(map(len, found)))
        marked = {
            "access_places": Layer(shapely.points(self._frame.points_out(np.vstack(found))), {"kind": kinds}, "Point")
        }
        if not (by_kind := self._minutes(plan)):
            return marked
        columns = {f"minutes_{kind}": each.round(2) for kind, each in by_kind.items()}
        return {**marked, "units": {"access_minutes": np.mean(list(by_kind.values()), axis=0).round(2)} | columns}

    def warm_up(self) -> None:
        """Walks from nowhere."""
        nearest_segments(np.zeros((1, 2)), np.ones((1, 4)))
        shorten(np.empty(0), np.empty(0, np.int64), self._around.links, self._around.links)

    def _minutes(self, plan: Plan) -> dict[str, Floats]:
        homes = plan.remembered(self._walks).doors[:, plan[ROUTES].door_of] / self._pace
        return {kind: row for kind, row in zip(SERVICE_KINDS, homes, strict=True) if np.isfinite(row).any()}

    def _gains(self, walks: DoorWalks) -> dict[str, float | None]:
        """A walk that a design cuts off is taken to be half as long again."""
        today, weights = self._around.today, self._around.weights
        known = np.isfinite(today)
        before = np.where(known, today, 0)
        by_links, with_services = (
            (before - np.where(np.isfinite(each) & known, each, ROUND_ABOUT * before)) / self._pace
            for each in (walks.by_links, walks.with_services)
        )
        means = [float((each * weights).sum() / (known * weights).sum()) for each in (by_links, with_services)]
        gaining = float(np.average((with_services >= _NOTICED).any(0), weights=weights))
        return {metric.name: round(value, 9) + 0.0 for metric, value in zip(_GAINS, (*means, gaining), strict=True)}

    def _walks(self, plan: Plan) -> DoorWalks:
        return door_walks(plan[ROUTES], self._around, MINUTES[-1] * self._pace)
