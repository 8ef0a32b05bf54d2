"""The lines of a reckoning, each a quantity times a rate, and their sheets in a schedule."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.layers import Table
from townsmith.core.metrics import Metric
from townsmith.evaluators.appraisal.rates import MONEY, OUR_CURRENCY, RATES, TYPES, RatedSettings
from townsmith.evaluators.fabric.records import Fabric
from townsmith.evaluators.use_words import floor_type, key_of

_TALLEST = (4, 10, 20)
"""Storeys, of each type of flats but the last."""


class Line(NamedTuple):
    """One item."""

    words: str
    quantity: float
    unit: str
    rate: float

    @property
    def amount(self) -> float:
        """The quantity times the rate."""
        return self.quantity * self.rate


def total_of(lines: Iterable[Line]) -> float:
    """Of their amounts."""
    return float(sum(line.amount for line in lines))


def rate_for_use(rates: Mapping[str, float], group: str, use: str) -> float:
    """That under its own name, or else that of its type of floor."""
    usual = rates[f"{group}.{floor_type(use)}"]
    return rates.get(f"{group}.{key_of(use)}", usual)


def floor_lines(fabric: Fabric, rates: Mapping[str, float], group: str) -> tuple[list[Line], Floats]:
    """A line for each type of homes and each other use; and the rate for each building's residential floor."""
    shells, homes = fabric.shells, fabric.homes
    has_houses = np.bincount(homes.building, homes.is_house, len(shells.storeys)) > 0
    kind = np.where(has_houses, 0, 1 + np.searchsorted(_TALLEST, shells.storeys))
    of_homes = list(TYPES)[: len(_TALLEST) + 2]
    areas, own = np.bincount(kind, fabric.residential, len(of_homes)), [rates[f"{group}.{name}"] for name in of_homes]
    lines = [
        Line(f"Floor: {TYPES[name]}", area, "m²", rate) for name, area, rate in zip(of_homes, areas, own, strict=True)
    ]
    return lines + use_lines(fabric, rates, group), np.array(own)[kind]


def use_lines(fabric: Fabric, rates: Mapping[str, float], group: str) -> list[Line]:
    """A line for the floor of each use that is not homes."""
    others = fabric.others
    return [
        Line(f"Floor: {use}", others.floors[others.use == use].sum(), "m²", rate_for_use(rates, group, use))
        for use in sorted(set(others.use))
    ]


def shared_among_homes(fabric: Fabric, of_buildings: Floats, in_common: float = 0.0) -> Floats:
    """(homes,): each takes a part of its building's amount, and of one that all share, by its net area."""
    building, areas = fabric.homes.building, fabric.homes.net_areas
    within = np.bincount(building, areas, len(of_buildings))[building]
    return areas * (of_buildings[building] / np.maximum(within, 1e-9) + in_common / max(areas.sum(), 1e-9))


def labelled(settings: RatedSettings, rows: Iterable[Metric], currency: str = "") -> tuple[Metric, ...]:
    """Metrics that say what they rest on."""
    more = f" A screening figure, from {settings.standing or 'your own'} rates."
    return tuple(
        replace(
            each,
            label=settings.tagged(each.label),
            unit=each.unit.replace(MONEY, currency),
            meaning=each.meaning + more,
        )
        for each in rows
    )


def sheet_of(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table, from its rows."""
    columns = zip(*rows, strict=True)
    return Table({name: np.array(cells, object) for name, cells in zip(headings, columns, strict=True)})


def bill_sheet(parts: Mapping[str, Sequence[Line]], unit: str, settings: RatedSettings) -> Table:
    """A row for each line that has any quantity, under the name of its part."""
    rows = [
        (part, line.words, float(line.quantity), line.unit, float(line.rate), float(line.amount))
        for part, lines in parts.items()
        for line in lines
        if line.quantity > 1e-6
    ]
    return sheet_of(("part", "item", "quantity", "unit", "rate", settings.tagged(unit)), rows)


def summary_sheet(metrics: Iterable[Metric], values: Mapping[str, object]) -> Table:
    """Rows to follow those of a schedule's first sheet."""
    rows = [(each.label, values[each.name], each.unit) for each in metrics if values.get(each.name) is not None]
    return sheet_of(("figure", "value", "unit"), rows)


def homes_sheet(columns: Mapping[str, Floats], settings: RatedSettings) -> Table:
    """Columns for a schedule's sheet of homes."""
    numbers = np.arange(len(next(iter(columns.values()))))
    return Table({"home": numbers} | {settings.tagged(name): values for name, values in columns.items()})


def rates_sheet(settings: RatedSettings, currency: str = "") -> Table:
    """It can be edited, and given back as a study's rates."""
    rows: list[Sequence[object]] = [("currency", currency, "", "", "")] if currency else []
    for key, value in settings.values.items():
        _, unit, meaning = RATES.get(key, (0, "", "For the use or tenure of that name"))
        source = "illustrative" if settings.is_ours(key) else "yours"
        rows.append((key, value, unit.replace(MONEY, currency), meaning, source))
    return sheet_of(("rate", "value", "unit", "meaning", "source"), rows)


def notes_on(settings: RatedSettings, what: str, key: str, is_our_currency: bool = True) -> list[str]:
    """For `check`: how far its rates are ours, any that look wrong, and any that go by a name of the user's."""
    count, notes = sum(map(settings.is_ours, settings.values)), []
    if settings.standing:
        notes.append(
            f"{what} is {settings.standing}: {count} of its {len(settings.values)} rates are our round numbers. Write "
            f"them out with `townsmith rates rates.xlsx`, edit them, and give the file as measures.{key}.rates."
        )
    for name, value in settings.rates.items():
        ours, unit, _ = RATES.get(name, (0, "", ""))
        if ours and value and not 0.1 <= abs(value / ours) <= 10 and (MONEY not in unit or is_our_currency):
            ours_in_words = f"{ours:,g} {unit.replace(MONEY, OUR_CURRENCY)}"
            notes.append(f"The rate {name} is {value:,g}, where ours is {ours_in_words}. Check its unit.")
    if named := [each for each in settings.rates if each not in RATES]:
        notes.append(f"These rates apply only to a use or a tenure of that name: {', '.join(named)}.")
    return notes
