"""The model's own evaluators: Janssen's fitness, the location that is half of it, and a design's bulk."""

from collections.abc import Sequence

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.metrics import SHARE, Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.shapes import outline_segments
from townsmith.core.site import LocalSite
from townsmith.evaluators.access.location import PARK_REACH, ROAD_REACH, STATION_REACH, location_scores, proximity
from townsmith.evaluators.dwellings import mean_and_worst_quarter
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.evaluators.views.evaluator import SCORE, Views, score_metrics
from townsmith.models.massing.blocks import parcels_by_typology
from townsmith.models.massing.stages import ALLOCATION, BLOCKS, BULK, PLACED_HOMES
from townsmith.models.massing.walking import nearness_on_foot

_GRID_METRICS = {
    "grid_angle": Metric("grid_angle", "Angle of the streets", "°", "Anticlockwise from the site's main direction."),
    "parcel_size": Metric("parcel_size", "Size of the blocks", "m", "That the street grid was laid out for."),
}


class Location(Evaluator):
    """Near a park or a station is good, and near a main road is bad. With none of those it gives no metrics."""

    needs = (PLACED_HOMES,)

    def __init__(self, local: LocalSite, has_parks_or_roads: bool) -> None:
        stations = local.landmarks("station")[:, :2]
        self.stations, self._park_edges = np.hstack([stations, stations]), outline_segments(local.shapes("parks"))[0]
        if has_parks_or_roads or len(self._park_edges) or len(stations):
            self.metrics = score_metrics("location", "Nearness to a park or station, less that to a main road.", 1)

    def scores(self, plan: Plan) -> Floats | None:
        """For each dwelling."""
        return plan.remembered(self._scores)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """The mean, and that of the worst quarter."""
        if (scores := self.scores(plan)) is None:
            return {}
        return dict(zip(("mean_location", "worst_location"), mean_and_worst_quarter(scores), strict=True))

    def _scores(self, plan: Plan) -> Floats | None:
        parcels, is_park, homes = plan[PLACED_HOMES]
        x, y = homes.x, homes.y
        park_edges = np.concatenate([self._park_edges, parcels.edges[is_park[parcels.parcel_of_edge]]])
        if not (len(park_edges) or len(self.stations) or len(parcels.road_edges)):
            return None
        if (ways := parcels.footways) is None:
            park, station = proximity(x, y, park_edges, PARK_REACH), proximity(x, y, self.stations, STATION_REACH)
        else:
            to_parks = np.minimum(ways.to_fixed_parks, ways.to_parks[is_park].min(0, initial=np.inf))
            park = nearness_on_foot(x, y, homes.parcel, ways, to_parks, PARK_REACH)
            station = nearness_on_foot(x, y, homes.parcel, ways, ways.to_stations, STATION_REACH)
        return location_scores(park, station, proximity(x, y, parcels.road_edges, ROAD_REACH), homes.units)


class DwellingScores(Evaluator):
    """A dwelling is as good as the worse of its vista and its location, and a design as its worst quarter."""

    needs, adds = (PLACED_HOMES, OUTLOOKS, WALLS), ("units", "facades")
    metrics = (
        fitness_metric("The mean score of the worst quarter of dwellings. 0 is acceptable."),
        Metric(
            "mean_score", "Average dwelling's score", SCORE, "The worse of outlook and location.", "max", priority=2
        ),
        Metric("units", "Dwellings", "", "Flats and houses.", priority=3),
        Metric("facades", "Facades", "", "The dwellings' outside walls, each of which is scored."),
    )

    def __init__(self, views: Views, location: Location) -> None:
        self._views, self._location = views, location

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """Raises `ValueError` for a design with no dwellings."""
        if not plan[OUTLOOKS].units:
            raise ValueError("The design has no dwellings to score. Raise model.residential_area.")
        scores = self._scores(plan)
        mean, worst = mean_and_worst_quarter(scores)
        facades = len(self._views.scores(plan).view)
        return {"fitness": worst, "mean_score": mean, "units": len(scores), "facades": facades}

    def details(self, plan: Plan) -> Details:
        """Each dwelling's `score`, after the parts that it is made of."""
        views, location = self._views.scores(plan), self._location.scores(plan)
        units = {"vista": views.vista, "location": location, "score": self._scores(plan)}
        facades = {"view": views.view, "scenic": views.scenic, "sun": views.sun}
        return {
            layer: {name: np.nan if own is None else own.astype(float) for name, own in scores.items()}
            for layer, scores in (("units", units), ("facades", facades))
        }

    def _scores(self, plan: Plan) -> Floats:
        vista, location = self._views.scores(plan).vista, self._location.scores(plan)
        return vista if location is None else np.minimum(vista, location)


class BulkFigures(Evaluator):
    """Floor areas, heights and cover."""

    needs = (BULK,)
    metrics = (
        Metric("residential_area", "Residential floor", "m²", "Gross, with cores.", priority=1),
        Metric("commercial_area", "Commercial floor", "m²", "Gross."),
        Metric("max_height", "Tallest building", "m", "From its own ground.", priority=2),
        Metric("mean_height", "Average height", "m", "Weighted by footprint."),
        Metric(
            "coverage",
            "Ground built on, of usable parcels",
            SHARE,
            "Footprints, as a share of the parcels that can take a block. Not of parks, streets or land left open.",
            priority=2,
        ),
        Metric("open_space", "Open space", "m²", "The buildable parcels and their parks, less the footprints."),
        Metric("envelope_ratio", "Walls and roofs for each m² of floor", "m²", "Less loses less heat.", "min"),
    )

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """From the totals in the plan's `Bulk`."""
        bulk = plan[BULK]
        floor = bulk.residential_area + bulk.commercial_area
        return {
            "residential_area": bulk.residential_area,
            "commercial_area": bulk.commercial_area,
            "max_height": bulk.tallest,
            "mean_height": floor / bulk.footprint * bulk.storey_height,
            "coverage": bulk.footprint / bulk.built_land,
            "open_space": bulk.land - bulk.footprint,
            "envelope_ratio": (bulk.walls + bulk.footprint) / floor,
        }


class Choices(Evaluator):
    """What an evolved design has chosen: how many parcels have each typology, and any street grid."""

    needs = (ALLOCATION, BLOCKS)

    def __init__(self, typologies: Sequence[str], evolving: Sequence[str]) -> None:
        self._names = [f"type_{name.lower()}_parcels" for name in typologies]
        self.metrics = [
            *(
                Metric(column, f"Parcels of type {name}", "", "Those that are built with this typology.")
                for column, name in zip(self._names, typologies, strict=True)
            ),
            *(_GRID_METRICS[name] for name in evolving),
        ]

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """Parks have no typology."""
        counts = parcels_by_typology(plan[BLOCKS].variant, len(self._names))
        return dict(zip(self._names, counts.tolist(), strict=True)) | plan[ALLOCATION].district.grid
