"""The `access` evaluator: minutes on foot to each kind of service, for new homes and for those already near."""

from typing import NamedTuple

import numpy as np
import shapely
from pydantic import Field
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.segments import nearest_segments
from townsmith.core.settings import Settings
from townsmith.core.site import SERVICE_KINDS, LocalSite, Site
from townsmith.core.street_network import StreetNetwork, StreetPositions
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.access.nearest import links_of, shorten
from townsmith.evaluators.access.routes import ROUTES, Routes
from townsmith.evaluators.access.surroundings import surroundings_of
from townsmith.evaluators.plan_layers import OUTLOOKS
from townsmith.evaluators.use_words import services_in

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
_ON_A_STREET, _NOTICED = 1.0, 0.5
_DETOUR, _ROUND_ABOUT = 1.25, 1.5
"""A straight line is lengthened by these: beyond a site with no real streets, and where the streets give no route."""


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


class _Walks(NamedTuple):
    """Metres, for each kind, with infinity where there is no such place."""

    doors: Floats
    by_links: Floats
    with_services: Floats
    """These two are for the residents round the site."""
    is_cut_off: Bools
    """For each door."""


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
        for outside, inside in zip(self._around.services, _by_kind(routes), strict=True):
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

    def _gains(self, walks: _Walks) -> dict[str, float | None]:
        """A walk that a design cuts off is taken to be half as long again."""
        today, weights = self._around.today, self._around.weights
        known = np.isfinite(today)
        before = np.where(known, today, 0)
        by_links, with_services = (
            (before - np.where(np.isfinite(each) & known, each, _ROUND_ABOUT * before)) / self._pace
            for each in (walks.by_links, walks.with_services)
        )
        means = [float((each * weights).sum() / (known * weights).sum()) for each in (by_links, with_services)]
        gaining = float(np.average((with_services >= _NOTICED).any(0), weights=weights))
        return {metric.name: round(value, 9) + 0.0 for metric, value in zip(_GAINS, (*means, gaining), strict=True)}

    def _walks(self, plan: Plan) -> _Walks:
        routes, around = plan[ROUTES], self._around
        own = _by_kind(routes)
        doors = np.full((len(own), len(routes.doors)), np.inf)
        by_links, with_services = np.full((2, *around.today.shape), np.inf)
        is_joined = np.ones(doors.shape, bool)
        if len(routes.network.streets) + len(around.near):
            network, (at_doors, *at_places) = self._joined(routes, [routes.doors, *own])
            added, first = links_of(network), len(around.network.points)
            steps = np.hypot(*(network.points[at_doors] - routes.doors).T)
            leads_out = np.full(len(network.points), np.inf)
            leads_out[:first] = 0
            shorten(leads_out, np.unique(around.near).astype(np.int64), around.links, added)
            for kind, (places, nodes) in enumerate(zip(own, at_places, strict=True)):
                metres, changed = np.full(len(network.points), np.inf), np.unique(around.near).astype(np.int64)
                metres[:first] = around.metres[kind]
                if not first and len(around.services[kind]):
                    changed = routes.ways_in.astype(np.int64)
                    metres[changed] = _DETOUR * _straight(network.points[changed], around.services[kind])
                shorten(metres, changed, around.links, added)
                by_links[kind] = metres[around.residents]
                is_outside = len(around.services[kind]) > 0 or np.isfinite(leads_out[nodes]).any()
                is_joined[kind] = np.isfinite(leads_out[at_doors]) & is_outside
                np.minimum.at(metres, nodes, np.hypot(*(network.points[nodes] - places).T))
                shorten(metres, nodes, around.links, added)
                doors[kind], with_services[kind] = metres[at_doors] + steps, metres[around.residents]
        is_cut_off = np.zeros(len(routes.doors), bool)
        for row, joined, outside, inside in zip(doors, is_joined, around.services, own, strict=True):
            if (lost := np.isinf(row)).any() and len(places := np.vstack([outside, inside])):
                row[lost] = _ROUND_ABOUT * _straight(routes.doors[lost], places)
                # A street that joins nothing must not beat the long way round. A gap in the real ones is the map's.
                row[lost & ~joined] += MINUTES[-1] * self._pace
                is_cut_off |= lost & ~joined
        return _Walks(doors, by_links, with_services, is_cut_off)

    def _joined(self, routes: Routes, groups: list[Floats]) -> tuple[StreetNetwork, list[Ints]]:
        """The design's streets and the real ones near them as one, with a node for each point of each group."""
        around, own = self._around, routes.network
        first, used = len(around.network.points), np.unique(own.streets)
        network = StreetNetwork(
            np.vstack([around.network.points, own.points]), np.vstack([around.near, own.streets + first])
        )
        segments = network.points[network.streets].reshape(-1, 4)
        street, share, _ = nearest_segments(np.vstack(groups), segments)
        joining = used[:0]
        if len(around.near):
            real, along, gap = nearest_segments(own.points[used], segments[: len(around.near)])
            joins = (gap <= _ON_A_STREET) | np.isin(used, routes.ways_in)
            joining, street, share = used[joins], np.append(street, real[joins]), np.append(share, along[joins])
        network, nodes = network.divided_at(StreetPositions(street, share * network.lengths[street]))
        *found, ends = np.split(nodes, np.cumsum(list(map(len, groups))))
        return StreetNetwork(
            network.points, np.vstack([network.streets, np.column_stack([joining + first, ends])])
        ), found


def _by_kind(routes: Routes) -> list[Floats]:
    kinds = [services_in(use) for use in routes.uses]
    return [routes.places[np.array([kind in each for each in kinds], bool)] for kind in SERVICE_KINDS]


def _straight(points: Floats, places: Floats) -> Floats:
    return KDTree(places).query(points)[0]
