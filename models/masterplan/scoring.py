"""The model's own evaluators: what a plan holds, how well each home does, and the one score that sums those up."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.metrics import LAYOUT_CODE, SHARE, Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.evaluators.daylight.homes import Daylight
from townsmith.evaluators.layout_codes import layout_code
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.evaluators.privacy import FARTHEST, facing_distances
from townsmith.evaluators.views.evaluator import Views
from townsmith.models.geometry import samples_along
from townsmith.models.masterplan.enclosure import Surveyor
from townsmith.models.masterplan.programme import PARK, SCHOOL
from townsmith.models.masterplan.rules import Rules, ways_in
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import REAL, STEPS, STREETS
from townsmith.models.masterplan.walking import Walker

_NEAR, _UNREACHED, _SHORTFALL = 400, 5000.0, 6
_WEIGHTS = {"homes": 50, "frontage": 20, "land_served": 12, "walks": 7, "directness": 6, "park_sun": 5}
_WEIGHTS |= {"net_to_gross": 25}
"""In `quality`. Where one does not apply, the others share its weight."""
_OF_STREETS = ("street_per_home", "frontage", "land_served", "dead_ends", "ways_in", "steepest_street", LAYOUT_CODE)


class PlanFigures(Evaluator):
    """Its homes, land and streets, and anything in the brief that it misses."""

    needs = (STREETS, STOCK, OPEN_LAND)
    metrics: tuple[Metric, ...] = (
        Metric("homes", "Homes", "", "Houses and flats.", priority=20),
        Metric("homes_per_hectare", "Homes a hectare", "", "Of the whole site.", priority=19),
        Metric("houses", "Houses", "", "The homes that are not flats."),
        Metric(
            "open_space",
            "Open space",
            "m²",
            "Parks, kept ones included, and compact blocks left as greens. On an infill plot, all the unbuilt ground.",
            "max",
            priority=18,
        ),
        Metric("max_storeys", "Tallest building", "storeys", "Ground floor included.", priority=15),
        Metric("tallest", "Greatest height", "m", "Of any new building, above its ground."),
        Metric("floor_area", "Floor area", "m²", "Of all new buildings, outside their walls."),
        Metric(
            "net_to_gross",
            "Net to gross",
            SHARE,
            "The area inside homes, of the floor area that is for homes, measured outside its walls.",
            "max",
        ),
        Metric("coverage", "Site covered", SHARE, "By new buildings."),
        Metric("parking", "Parking spaces", "", "On drives, along kerbs, in courts and in basements."),
        Metric(
            "street_per_home",
            "New street for each home",
            "m",
            "Along the centre lines. Paths and steps are left out.",
            "min",
            priority=14,
        ),
        Metric(
            "frontage",
            "Street edges built up",
            SHARE,
            "The length that has a building close behind it, parks and schools apart.",
            "max",
            priority=9,
        ),
        Metric(
            "land_served",
            "Land that buildings serve",
            SHARE,
            "Of the land for homes: what is within 21 m of a building, and so is not backland.",
            "max",
        ),
        Metric("dead_ends", "Dead ends", "", "Of new streets.", "min", priority=5),
        Metric("ways_in", "Ways in", "", "Places where a new street meets the outside.", "max"),
        Metric("steepest_street", "Steepest new street", SHARE, "Over any 25 m. Steps apart.", "min"),
        Metric(LAYOUT_CODE, "Layout", "", "A code by which the shortlist tells layouts apart."),
    )

    def __init__(self, rules: Rules, surveyor: Surveyor, area: float, has_streets: bool = True) -> None:
        """`has_streets` is false for a scheme that needs streets and shows none."""
        self.rules, self.surveyor, self.area, self.has_streets = rules, surveyor, area, has_streets

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """A plan that misses any of the brief is infeasible."""
        streets, stock, enclosure = plan[STREETS], plan[STOCK], plan.remembered(self.surveyor.enclosure)
        homes, new = len(stock.building), streets.segments[streets.rank < REAL]
        found = {
            "homes": homes,
            "homes_per_hectare": homes / self.area * 1e4,
            "houses": stock.is_house.sum(),
            "open_space": self.rules.open_space(plan),
            "max_storeys": stock.storeys.max(initial=0),
            "tallest": stock.heights.max(initial=0),
            "floor_area": stock.floor_areas.sum(),
            "net_to_gross": stock.net_areas.sum() / max(stock.floor_areas.sum() - stock.use_areas.sum(), 1),
            "coverage": stock.footprints.sum() / self.area,
            "parking": stock.parking,
            "street_per_home": streets.network.lengths[(streets.rank < STEPS) | streets.drawn].sum() / max(homes, 1),
            "frontage": enclosure.frontage,
            "land_served": enclosure.land_served,
            "dead_ends": len(streets.dead_ends),
            "ways_in": ways_in(streets),
            "steepest_street": streets.gradients[streets.rank < STEPS].max(initial=0),
            LAYOUT_CODE: layout_code(samples_along(new if len(new) else stock.walls[:, :4], 8.0)[0]),
        }
        found |= dict.fromkeys(() if self.has_streets else _OF_STREETS)
        return Evaluation(
            {name: None if value is None else float(value) for name, value in found.items()},
            self.rules.unmet_by(plan),
        )


class _Measured(NamedTuple):
    by_home: dict[str, Floats]
    facing: Floats
    """By facade."""
    directness: float


class HomeQuality(Evaluator):
    """Marks each home from 0 to 1 for daylight, sun, view, aspects, privacy and walks, and takes their mean.

    Args:
        homes: The number that a plan loses quality for falling short of.
    """

    needs = (STREETS, STOCK, OPEN_LAND, OUTLOOKS, WALLS)
    adds = ("homes", "units", "facades")

    def __init__(
        self, daylight: Daylight, views: Views, walker: Walker, rules: Rules, seeks_sun: bool, homes: int
    ) -> None:
        self.homes, self.is_plot = homes, rules.plot_area is not None
        self.daylight, self.views, self.walker, self.seeks_sun = daylight, views, walker, seeks_sun
        self.privacy = privacy = rules.programme.standards.privacy
        meaning = "Mostly the marks of the homes, with built-up streets, no backland, short walks and sunny parks."
        self.metrics = (
            fitness_metric("Its quality, out of 1."),
            Metric("quality", "Quality of the plan", "out of 100", meaning, "max", priority=17),
            Metric(
                "dual_aspect", "Homes with two aspects", SHARE, "With windows in two walls or more.", "max", priority=8
            ),
            Metric(
                "share_private",
                "Homes not overlooked",
                SHARE,
                f"With no wall facing any window within {privacy:g} m.",
                "max",
            ),
            Metric(
                "directness",
                "Directness of routes",
                "1 is a straight line",
                "Straight ÷ walked distance between homes.",
                "max",
            ),
            *(
                metric
                for purpose in walker.purposes
                for metric in (
                    Metric(
                        f"walk_{purpose}",
                        f"Walk to a {purpose}",
                        "m",
                        "The mean from each home's door." + " If none is given, one is assumed." * (purpose == "stop"),
                        "min",
                        priority=7,
                    ),
                    Metric(
                        f"within_{_NEAR}_{purpose}", f"Homes within {_NEAR} m of a {purpose}", SHARE, "On foot.", "max"
                    ),
                )
            ),
        )

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no homes scores 0, and one with no streets has no walks and so no quality."""
        if not plan[OUTLOOKS].units:
            return {"fitness": 0.0, "quality": 0.0}
        homes, _, directness = plan.remembered(self._measured)
        found = {
            "dual_aspect": (homes["aspects"] > 1).mean(),
            "share_private": (homes["privacy"] > self.privacy - 0.1).mean(),
        }
        if metrics["frontage"] is None:
            return dict.fromkeys(each.name for each in self.metrics or ()) | {
                name: float(found[name]) for name in found
            }
        marks = np.sort(homes["quality"])
        parts = {
            "homes": (marks.mean() + marks[: -(-len(marks) // 4)].mean()) / 200,
            "frontage": _mark(metrics["frontage"], 0.3, 0.95),
            "land_served": _mark(metrics["land_served"], 0.6, 1),
            "directness": _mark(directness, 0.55, 0.85),
        }
        if walks := [homes[f"walk_{purpose}"].mean() for purpose in (PARK, SCHOOL) if purpose in self.walker.purposes]:
            parts["walks"] = _mark(np.array(walks), 500, 100).mean()
        if self.is_plot:
            parts["net_to_gross"] = _mark(metrics["net_to_gross"], 0.55, 0.75)
        if self.seeks_sun and (hours := metrics.get("park_sun_hours")) is not None:
            parts["park_sun"] = _mark(hours, 2, 8)
        quality = np.average(list(parts.values()), weights=[_WEIGHTS[name] for name in parts])
        # Among plans that fall short of the homes, this leads a search toward those that hold more.
        quality *= min(len(marks) / max(self.homes, 1), 1) ** _SHORTFALL
        found |= {"fitness": quality, "quality": 100 * quality, "directness": directness}
        for purpose in self.walker.purposes:
            metres = homes[f"walk_{purpose}"]
            found |= {f"walk_{purpose}": metres.mean(), f"within_{_NEAR}_{purpose}": (metres <= _NEAR).mean()}
        return {name: float(value) for name, value in found.items()}

    def details(self, plan: Plan) -> Details:
        """Each home's measures, and the distance that each facade has to the wall opposite."""
        if not plan[OUTLOOKS].units:
            return {}
        homes, facing, _ = plan.remembered(self._measured)
        columns = {
            name: values if name == "aspects" else values.astype(float).round(3) for name, values in homes.items()
        }
        return {"homes": columns, "units": columns, "facades": {"privacy": facing.astype(float)}}

    def _measured(self, plan: Plan) -> _Measured:
        outlooks, stock = plan[OUTLOOKS], plan[STOCK]
        light, scores = self.daylight.light(plan), self.views.scores(plan)
        facing, (walks, directness) = facing_distances(outlooks.stacks, plan[WALLS]), self.walker.walks(plan)
        homes = {"vsc": np.maximum(outlooks.best(light.vsc), 0), "view": outlooks.best(scores.view)}
        homes |= {
            "aspects": stock.aspects,
            "privacy": np.minimum(FARTHEST - outlooks.best(FARTHEST - facing), FARTHEST),
        }
        homes |= {
            f"walk_{purpose}": np.minimum(metres, _UNREACHED)[stock.building] for purpose, metres in walks.items()
        }
        marks = [
            _mark(homes["vsc"], 10, 32),
            _mark(homes["view"], -1, 0.3),
            np.where(homes["aspects"] > 1, 1 - 0.3 * stock.is_passed, 0.4),
            _mark(homes["privacy"], self.privacy / 2, self.privacy),
            np.mean([_mark(homes[f"walk_{purpose}"], 700, 80) for purpose in walks], axis=0),
        ]
        if light.sun_hours is not None and scores.sun is not None:
            homes["sun_hours"] = np.maximum(outlooks.best(light.sun_hours), 0)
            marks.append(
                _mark(homes["sun_hours"], 0, 4) if self.seeks_sun else _mark(-outlooks.best(-scores.sun), -0.3, 0.7)
            )
        return _Measured(homes | {"quality": 100 * np.mean(marks, axis=0)}, facing, directness)


def _mark(values: Floats | float, bad: float, good: float) -> Floats:
    return np.clip((np.asarray(values, float) - bad) / (good - bad), 0, 1)
