"""The part of a brief that is left for the search, once what is locked has been counted toward it."""

import math
from collections import Counter
from collections.abc import Mapping

import shapely

from townsmith.core.errors import InputError
from townsmith.models.masterplan.drawn.parts import DrawnParts, is_a_park
from townsmith.models.masterplan.programme import Programme, counted_toward
from townsmith.models.masterplan.settings import MasterplanSettings, Use

_LEAST_FLOOR = 30.0


def rest_of(brief: MasterplanSettings, locked: DrawnParts) -> MasterplanSettings:
    """Its mix and tenure make up what the locked homes lack. Raises `InputError` if those leave none to find."""
    count, rest = len(locked.stock.building), dict[str, object](uses=_uses_left(brief.uses, locked))
    if brief.homes == "max":
        return brief.model_copy(update=rest)
    if (left := brief.homes - count) < 1:
        raise InputError(
            f"model.homes is {brief.homes:,}, but what site.plan locks holds {count:,} already. Ask for more, or "
            "unlock some."
        )
    rest |= {"homes": left, "tenure": _lacking(brief.tenure, brief.homes, locked, "tenure")}
    if brief.mix is not None:
        rest["mix"] = _lacking(brief.mix, brief.homes, locked, "type")
    if brief.parking is not None:
        rest["parking"] = max(round(brief.parking * brief.homes) - (locked.stock.parking or 0), 0) / left
    return brief.model_copy(update=rest)


def whole_of(brief: MasterplanSettings, rest: Programme, locked: DrawnParts) -> MasterplanSettings:
    """The brief with its defaults filled in: those of the rest, with what is locked."""
    filled = {
        key: getattr(rest.settings, key) for key in ("mix", "parking", "open_space") if getattr(brief, key) is None
    }
    if brief.homes != "max" and brief.mix is None:
        counts = Counter(locked.layers["homes"]["type"].tolist())
        for mix in (rest.houses, rest.flats):
            counts.update(dict(zip(mix.names, mix.counts.tolist(), strict=True)))
        known = {name: count for name, count in counts.items() if name in rest.standards.homes}
        filled["mix"] = {name: count / sum(known.values()) for name, count in known.items()}
    if brief.homes != "max" and brief.parking is None:
        filled["parking"] = math.floor(100 * (rest.parking + (locked.stock.parking or 0)) / brief.homes) / 100
    return brief.model_copy(update=filled)


def _lacking(shares: Mapping[str, float], homes: int, locked: DrawnParts, column: str) -> dict[str, float]:
    counts, total = Counter(locked.layers["homes"][column].tolist()), sum(shares.values())
    return {name: max(share / total * homes - counts[name], 0.0) for name, share in shares.items()}


def _uses_left(uses: list[Use], locked: DrawnParts) -> list[Use]:
    floors, lands, left = Counter[str](), Counter[str](), []
    names = [use.name for use in uses]
    for name, area in zip(locked.stock.uses, locked.stock.use_areas, strict=True):
        floors[counted_toward(name, names) or ""] += area
    for name, area in zip(locked.land.uses, shapely.area(locked.land.plots), strict=True):
        lands[counted_toward(name, names) or ""] += area
    parks = sorted(shapely.area(locked.land.parks).tolist())
    for use in uses:
        if is_a_park(use.name) and not use.floor_area:
            if parks and parks[-1] >= 0.99 * (use.land or 0):
                parks.pop()
            else:
                left.append(use)
            continue
        name = use.name
        floor, floors[name] = use.floor_area - floors[name], max(floors[name] - use.floor_area, 0)  # type: ignore[assignment]
        has_a_plot = lands.pop(name, 0) > 0
        if floor > 0.4:
            left.append(
                use.model_copy(
                    update={"floor_area": max(floor, _LEAST_FLOOR), "land": None if has_a_plot else use.land}
                )
            )
        elif not (use.floor_area or has_a_plot):
            left.append(use)
    return left
