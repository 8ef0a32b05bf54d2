"""The figures that Prometheus reads."""

import time
from collections import Counter as Tally
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from townsmith.server.records import GOING, RunStatus
from townsmith.server.runs import Runs

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")


class RunFigures(Collector):
    """Read from the runs at each scrape."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """How many runs have each status, and the progress of those that are going."""
        runs = self._runs.listed()
        counts, family = (
            Tally(run.status for run in runs),
            GaugeMetricFamily("townsmith_runs", "Runs.", labels=["status"]),
        )
        for status in get_args(RunStatus):
            family.add_metric([status], counts[status])
        yield family
        yield GaugeMetricFamily("townsmith_designs", "Designs in all runs.", sum(run.designs for run in runs))
        for name in ("designs", "generations", "best_fitness"):
            family = GaugeMetricFamily(f"townsmith_run_{name}", "So far, in each run that is going.", labels=["run"])
            for run in runs:
                if run.status in GOING and getattr(run, name) is not None:
                    family.add_metric([run.id], getattr(run, name))
            yield family


def registry_for(runs: Runs) -> CollectorRegistry:
    """One server's own, with the figures of its runs and its process."""
    registry = CollectorRegistry()
    registry.register(RunFigures(runs))
    ProcessCollector(registry=registry)
    return registry


class Counting:
    """ASGI middleware that counts and times requests. A label is a route's pattern, so no client can add to them."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app, labels = app, ["method", "route"]
        self._count = Counter("townsmith_http_requests", "Requests.", [*labels, "status"], registry=registry)
        self._seconds = Histogram("townsmith_http_seconds", "Until an answer began.", labels, registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass it on."""
        began = time.perf_counter()

        async def noting(message: Message) -> None:
            if message["type"] == "http.response.start":
                method = scope["method"] if scope["method"] in _METHODS else "other"
                route = getattr(scope.get("route"), "path", "none")
                self._count.labels(method, route, message["status"]).inc()
                self._seconds.labels(method, route).observe(time.perf_counter() - began)
            await send(message)

        await self._app(scope, receive, noting)
