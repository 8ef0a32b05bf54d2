"""What a calibration learns from the first two maps, and which settings it then leaves to the search."""

from dataclasses import replace
from itertools import pairwise

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.land_uses import ROADS, among
from townsmith.core.site import Site
from townsmith.models.growth.city import StartMap, open_cells
from townsmith.models.growth.drivers import Drivers
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.settings import GrowthSettings
from townsmith.models.growth.suitability import Examples, RatedMap, Suitability

_Ranges = dict[str, tuple[float, float]]
_ALONE: _Ranges = {
    "growth_rate": (0.0, 0.06),
    "activity_reach": (50.0, 1000.0),
    "horizon": (200.0, 1500.0),
    "distance_resistance": (0.0, 0.3),
    "vegetation_resistance": (-0.2, 0.2),
    "infill_resistance": (0.0, 3.0),
    "randomness": (0.0, 0.1),
}
_ALONE_WITH: dict[str, _Ranges] = {
    "slope": {"slope_resistance": (-0.3, 0.5)},
    "elevation": {"lowland_resistance": (0.0, 0.3), "lowland_height": (1.0, 40.0)},
    "roads": {"road_attraction": (0.0, 1.0), "road_reach": (50.0, 2000.0)},
    "farmland": {"farmland_resistance": (-0.2, 0.2)},
}
_BESIDE_SUITABILITY: _Ranges = {
    "growth_rate": (0.0, 0.06),
    "activity_attraction": (0.0, 1.0),
    "horizon": (500.0, 20_000.0),
    "distance_resistance": (0.0, 1.0),
    "randomness": (0.0, 0.5),
}
_LEARNED = ("vegetation_resistance", "farmland_resistance", "slope_resistance", "lowland_resistance")
"""What a suitability knows already."""


def calibrated_defaults(settings: GrowthSettings, first: StartMap, notes: list[str]) -> dict[str, object]:
    """A range, or a number, for each setting that a calibration decides and the study does not."""
    has = {"slope": first.slope is not None, "elevation": first.elevation is not None}
    has |= {"roads": bool((first.uses == ROADS).any()), "farmland": bool(among(["agriculture"])[first.uses].any())}
    if settings.suitability == "learned":
        ranges = _BESIDE_SUITABILITY | (_ALONE_WITH["roads"] if has["roads"] else {})
        fixed = dict.fromkeys(_LEARNED, 0.0)
    else:
        ranges, fixed = _ALONE | {key: ends for name in has if has[name] for key, ends in _ALONE_WITH[name].items()}, {}
    given = settings.model_fields_set
    if freed := [key for key in ranges if key not in given]:
        notes.append(f"Calibrated within default ranges: {', '.join(freed)}. Give a number to fix one.")
    return {key: value for key, value in {**ranges, **fixed}.items() if key not in given}


def drivers_of(site: Site, first: StartMap) -> Drivers:
    """Those of the first map, the terrain, and the bands of `site.drivers`."""
    terrain = {"slope": first.slope, "elevation": first.elevation}
    layers: dict[str, Floats] = {name: values for name, values in terrain.items() if values is not None}
    if (own := site.raster("drivers")) is not None:
        layers |= {
            f"your {name}" if name in layers else name: band for name, band in zip(own.bands, own.values, strict=True)
        }
    return Drivers.for_map(first.uses, first.grid.cell, layers)


def examples_of(starts: list[StartMap], settings: GrowthSettings) -> Examples:
    """From the first two maps, and no other."""
    examples = Examples.of(ObservedChange.between(starts[0].uses, starts[1].uses), open_cells(starts[0], settings))
    if settings.suitability == "learned" and not examples.built.any():
        raise InputError(
            "all that site.calibration shows as newly built is on land that the model may not build on, so there is "
            "nothing to learn from. Check site.exclusion, model.open_land and model.steepest."
        )
    return examples


def with_suitability(starts: list[StartMap], drivers: Drivers, examples: Examples, momentum: float) -> list[StartMap]:
    """The maps, each rated by what is learned from the first one's examples."""
    first = starts[0]
    learned = Suitability.learned(drivers, first.uses, examples, starts[1].year - first.year)
    rated = [RatedMap(learned, first.uses, learned.rate(first.uses, unseen=True), None)]
    rated += [RatedMap.after(learned, before.uses, now.uses, momentum) for before, now in pairwise(starts)]
    return [replace(start_map, suitability=own) for start_map, own in zip(starts, rated, strict=True)]


def what_was_learned(starts: list[StartMap]) -> str:
    """A fact for `check`, about maps that have been rated."""
    assert starts[0].suitability is not None
    shares = [f"{topic} {share:.0%}" for topic, share in starts[0].suitability.learned.importance().items() if share]
    found = f"most by {', '.join(shares[:6])}" if shares else "by none of the drivers"
    return f"Suitability: learned from {starts[0].year} to {starts[1].year}, and explained {found}."
