"""The `noise` evaluator: road noise at each facade, and on open space."""

from typing import NamedTuple

import numpy as np
import shapely
from pydantic import Field, model_validator

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.settings import Settings
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.noise import cnossos
from townsmith.evaluators.noise.levels import sound_energy
from townsmith.evaluators.noise.sources import road_sources
from townsmith.evaluators.plan_layers import OUTLOOKS, PARK_POINTS, WALLS, placed, points_over, smallest_scene
from townsmith.evaluators.scene import Walls, stack_rows, stacks_of_rows
from townsmith.evaluators.sightlines import inside_solids

SCREENING = (
    "Noise is a screening figure, for the existing roads in still air. It leaves out reflections from walls, wind, and "
    "traffic on new streets, so it errs low, most in courtyards and narrow streets. Hills and fences screen nothing."
)
_EAR = 1.5
_HOURS, _PENALTIES = np.array([12, 4, 8]), np.array([0, 5, 10])
"""Of the day, the evening and the night."""
_MAP_POINTS, _LEAST_MAP_STEP, _MAP_MARGIN = 8000, 2.0, 25.0


class NoiseSettings(Settings):
    """The traffic's hours, the ground, and what counts as loud."""

    limit: float = Field(55.0, ge=30, le=90)
    """Lden in dB above which a home's loudest facade, or open space, is noisy."""
    night_limit: float = Field(50.0, ge=20, le=90)
    """The same for Lnight."""
    quiet_limit: float = Field(50.0, ge=20, le=90)
    """Lden in dB up to which a facade is a quiet side."""
    evening_share: float = Field(0.2, ge=0, le=1)
    """Of a day's vehicles, in the 4 hours of evening."""
    night_share: float = Field(0.1, gt=0, le=1)
    """In the 8 hours of night. The 12 hours of day have the rest."""
    ground: float = Field(0.0, ge=0, le=1)
    """The share of the ground that is soft: 0 for paving and water, and 1 for fields."""

    @model_validator(mode="after")
    def _within_a_day(self) -> "NoiseSettings":
        if self.evening_share + self.night_share > 1:
            raise ValueError("has an evening_share and a night_share that add up to more than 1. Lower one.")
        return self


class HomeNoise(NamedTuple):
    """Lden, in dB(A)."""

    facades: Floats
    loudest: Floats
    quietest: Floats
    """These two are of each home's facades. A home with none has 0."""


def _metrics(settings: NoiseSettings) -> tuple[Metric, ...]:
    limit, night, quiet = (f"{each:g} dB" for each in (settings.limit, settings.night_limit, settings.quiet_limit))
    rows = (
        ("share_noisy", f"Homes above {limit}", SHARE, f"Whose loudest facade has an Lden over {limit}.", "min"),
        ("share_noisy_night", f"Homes above {night} at night", SHARE, f"Whose Lnight is over {night}.", "min"),
        ("share_quiet_side", "Homes with a quiet side", SHARE, f"With a facade whose Lden is at most {quiet}.", "max"),
        (
            "mean_lden",
            "Average home's Lden",
            "dB",
            "Road noise by day, evening and night, at its loudest facade.",
            "min",
        ),
        ("worst_lden", "Loudest quarter's Lden", "dB", "The mean of the loudest quarter of homes.", "min"),
        ("mean_lnight", "Average home's Lnight", "dB", "Road noise in the night, at its loudest facade.", "min"),
        ("park_lden", "Average Lden in parks", "dB", "On the site, 1.5 m above the ground.", "min"),
        ("park_quiet_share", f"Park within {limit}", SHARE, f"The area of parks whose Lden is at most {limit}.", "max"),
    )
    return tuple(
        Metric(name, label, unit, f"{meaning} A screening figure.", goal, priority=6 * (name == "share_noisy"))  # type: ignore[arg-type]
        for name, label, unit, meaning, goal in rows
    )


class Noise(Evaluator):
    """The sound of the site's roads, by CNOSSOS-EU, as it arrives: without a facade's own reflection."""

    schema = NoiseSettings
    limits = SCREENING
    inputs = ("traffic", "roads", "network", "buildings", "parks", "elevation")
    needs = (OUTLOOKS, WALLS, PARK_POINTS)
    metrics = _metrics(NoiseSettings())
    adds = ("units", "facades", "noise_map")
    styles = dict.fromkeys(adds, NOT_DRAWN)
    assumptions = (SCREENING,)

    def __init__(self, site: Site, settings: NoiseSettings) -> None:
        if "traffic" not in site:
            raise InputError(
                "there is no road within 2 km to make any noise. Give centre lines as site.traffic, site.roads or "
                "site.network, or an extract as site.osm."
            )
        self.settings, self.metrics, self._local = settings, _metrics(settings), LocalSite(site)
        self.sources = road_sources(self._local, settings.ground)
        parks = shapely.intersection(self._local.shapes("parks"), self._local.boundary)
        self._parks = points_over(self._local, polygons_in(parks))
        shares = np.array(
            [1 - settings.evening_share - settings.night_share, settings.evening_share, settings.night_share]
        )
        # Only the number of vehicles differs between the hours, so each level is the same energy × a constant.
        self._den = float(shares @ cnossos.energy(_PENALTIES) / _HOURS.sum())
        self._below_den = float(10 * np.log10(self._den / (shares / _HOURS)[-1]))

    def levels(self, plan: Plan) -> HomeNoise:
        """They are worked out once for a design, however many ask."""
        return plan.remembered(self._levels)[0]

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no homes, or no park, lacks those metrics."""
        ((_, loudest, quietest), parks), settings = plan.remembered(self._levels), self.settings
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        if len(loudest):
            night = np.maximum(loudest - self._below_den, 0)
            found |= {
                "share_noisy": (loudest > settings.limit).mean(),
                "share_noisy_night": (night > settings.night_limit).mean(),
                "share_quiet_side": (quietest <= settings.quiet_limit).mean(),
                "mean_lden": loudest.mean(),
                "worst_lden": np.sort(loudest)[3 * len(loudest) // 4 :].mean(),
                "mean_lnight": night.mean(),
            }
        if len(parks):
            areas = np.concatenate([self._parks.areas, plan[PARK_POINTS].areas])
            found["park_lden"] = float(np.average(parks, weights=areas))
            found["park_quiet_share"] = np.average(parks <= settings.limit, weights=areas)
        return {name: None if value is None else float(value) for name, value in found.items()}

    def details(self, plan: Plan) -> Details:
        """Levels for each facade and each home, and a grid of them over the open ground."""
        facades, loudest, quietest = self.levels(plan)
        points = self._open_ground(plan[WALLS])
        shapes = placed(self._local.frame, self._local.datum, points)
        return {
            "facades": self._columns(facades),
            "units": self._columns(loudest) | {"quiet_side_lden": quietest},
            "noise_map": Layer(shapes, self._columns(self._at_points(points, plan[WALLS])), "Point Z"),
        }

    def warm_up(self) -> None:
        """Measures one dwelling in the open."""
        self.measure(Plan(dict(zip(self.needs, (*smallest_scene(), self._parks), strict=True))), {})

    def _columns(self, lden: Floats) -> dict[str, Floats]:
        return {"noise_lden": lden, "noise_night": np.maximum(lden - self._below_den, 0).round(2)}

    def _lden(self, energies: Floats) -> Floats:
        """To a hundredth of a dB, since the last bits of a logarithm differ between processors."""
        return cnossos.decibels(energies.astype(float) * self._den).round(2)

    def _levels(self, plan: Plan) -> tuple[HomeNoise, Floats]:
        """With those of the parks. One pass serves both, because each source has a cost of its own."""
        outlooks, points = plan[OUTLOOKS], np.vstack([self._parks.points, plan[PARK_POINTS].points])
        stacks, count = outlooks.stacks, len(outlooks.stacks.first) - 1
        places = np.column_stack([stacks.x, stacks.y])[:count]
        rows = stack_rows(places, np.zeros_like(places), stacks.lowest[:count], np.diff(stacks.first))
        rows = np.vstack([rows, _rows_at(points + np.array([0, 0, _EAR]))])
        levels = self._lden(sound_energy(stacks_of_rows(rows, stacks.storey_height), plan[WALLS], self.sources))
        facades, parks = np.split(levels, [stacks.first[-1]])
        loudest, quietest = outlooks.greatest(facades, 0.0), -outlooks.greatest(-facades, 0.0)
        return HomeNoise(facades, loudest, quietest + 0.0), parks

    def _at_points(self, points: Floats, walls: Walls) -> Floats:
        return self._lden(sound_energy(stacks_of_rows(_rows_at(points), 1.0), walls, self.sources))

    def _open_ground(self, walls: Walls) -> Floats:
        """(n, 3), on and just round the site."""
        land = self._local.boundary.buffer(_MAP_MARGIN)
        (west, south, east, north), step = land.bounds, max(np.sqrt(land.area / _MAP_POINTS), _LEAST_MAP_STEP)
        points = np.mgrid[west:east:step, south:north:step].reshape(2, -1).T
        points = points[shapely.contains_xy(land, points)]
        points = np.column_stack([points, self._local.ground_at(points) + _EAR])
        return points[~inside_solids(walls, points)]


def _rows_at(points: Floats) -> Floats:
    return stack_rows(points[:, :2], np.zeros((len(points), 2)), points[:, 2], 1)
