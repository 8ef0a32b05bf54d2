"""What each phase delivers, measured on layers that have their `phase`: for the `phases` layer and the schedule."""

from collections.abc import Iterator

import numpy as np
import shapely

from townsmith.core.arrays import Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer, Table
from townsmith.core.plan import Plan
from townsmith.core.presentation import Schedule
from townsmith.models.masterplan.phases.parcels import SPLIT_ABOVE, values_of
from townsmith.models.masterplan.phases.settings import PhaseSettings
from townsmith.models.masterplan.programme import PARK, RESIDENTIAL, purpose_of
from townsmith.models.masterplan.schedule import GEA, GIA, PUBLIC

_Row = tuple[str, str, float, bool]


def sizes_asked(settings: PhaseSettings, count: int) -> Ints:
    """The homes of each of so many phases."""
    return np.array(settings.homes)[np.minimum(np.arange(count), len(settings.homes) - 1)]


def answers_to(use: str, name: str) -> bool:
    """Whether a use is the one that is due: by its name, or as "primary" is a `school` and "retail" is `shops`."""
    purpose = purpose_of(use)
    return use.lower() == name.lower() or (purpose is not None and name.lower() in (purpose, f"{purpose}s"))


def places_of(plan: Plan, name: str) -> tuple[str, Floats]:
    """The first of `buildings`, `plots` and `open_space` that has a use, and the m² of it in each row."""
    for layer, column in (("buildings", "use"), ("plots", "use"), ("open_space", "kind")):
        uses = values_of(plan[layer], column, "")
        is_it = np.isin(uses, [use for use in set(uses) if answers_to(use, name)])
        if is_it.any():
            return layer, shapely.area(plan[layer].shapes) * values_of(plan[layer], "storeys", 1) * is_it
    # A park of the brief is exported by its kind, whatever it was called.
    if name != PARK and answers_to(name, PARK):
        return places_of(plan, PARK)
    return layer, np.zeros(len(is_it))


def phases_layer(settings: PhaseSettings, plan: Plan, lands: Shapes) -> Layer:
    """The land of each phase, with its main figures."""
    table, due = _table(settings, plan, lands, Schedule({})), [list[str]() for _ in lands]
    for name, homes in settings.deadlines.items():
        if phase := _first_phase(plan, name):
            due[phase - 1].append(f"{name} by {homes:,} homes")
    headings = {"phase": "phase", "homes": "homes", "cumulative_homes": "cumulative homes", "floor_area": GEA}
    headings |= {"new_street": "new street m", "open_space": "public open space m²", "parking": "parking spaces"}
    columns = {name: table[heading] for name, heading in (headings | {"uses": "uses delivered"}).items()}
    return Layer(lands, columns | {"due": np.array(["; ".join(each) for each in due], object)}, "MultiPolygon")


def phased_schedule(
    schedule: Schedule, settings: PhaseSettings, plan: Plan, lands: Shapes, stranded: int | None
) -> Schedule:
    """With a Phases sheet after the Checks, more checks, and the phase of each plot, building, floor and home."""
    table, sheets = _table(settings, plan, lands, schedule), dict[str, Table]()
    keys = {"Plots": "plot", "Buildings": "building", "Floors": "building", "Homes": "home"}
    for name, sheet in schedule.sheets.items():
        if name == "Checks":
            sheets |= {
                name: _with_checks(sheet, list(_checks(settings, plan, table, stranded))),
                "Phases": Table(table),
            }
        elif (key := keys.get(name, "")) in sheet.columns:
            layer = plan[f"{key}s"]
            phase_of = dict(zip(values_of(layer, key, -1).tolist(), layer["phase"].tolist(), strict=True))
            first, *rest = sheet.columns.items()
            phases = np.array([phase_of.get(each) for each in sheet.columns[key].tolist()])
            sheets[name] = Table(dict([first, ("phase", phases), *rest]))
        else:
            sheets[name] = sheet
    return Schedule(sheets | {"Phases": Table(table)})


def _first_phase(plan: Plan, name: str) -> int:
    """0 if the plan has no such use."""
    layer, areas = places_of(plan, name)
    return min(plan[layer]["phase"][areas > 0].tolist(), default=0)


def _table(settings: PhaseSettings, plan: Plan, lands: Shapes, schedule: Schedule) -> dict[str, Column]:
    homes, prisms, plots, spaces = (plan[name] for name in ("homes", "buildings", "plots", "open_space"))

    def total(layer: Layer, values: Column) -> Floats:
        return np.bincount(layer["phase"], values, len(lands) + 1)[1:].astype(float)

    counts, uses = total(homes, np.ones(len(homes))).astype(int), values_of(prisms, "use", RESIDENTIAL)
    gross = shapely.area(prisms.shapes) * values_of(prisms, "storeys", 1)
    columns = {"phase": np.arange(1, len(lands) + 1), "homes": counts, "homes asked": sizes_asked(settings, len(lands))}
    columns |= {"cumulative homes": np.cumsum(counts), "land m²": shapely.area(lands), GEA: total(prisms, gross)}
    if GIA in (buildings := schedule.sheets.get("Buildings", Table({})).columns):
        of_building = plan["entrances"]["phase"][buildings["building"].astype(int)]
        columns[GIA] = np.bincount(of_building, buildings[GIA], len(lands) + 1)[1:]
    columns["net internal m²"] = total(homes, values_of(homes, "area", 0.0))
    for column, sheet in (("type", "Types"), ("tenure", "Tenure")):
        names, listed = values_of(homes, column, ""), schedule.sheets.get(sheet, Table({})).columns.get(column, ())
        for name in filter(None, dict.fromkeys([*listed, *sorted(set(names))])):
            # A tenure may be called what a type is, or "cumulative".
            heading = f"{name} homes" if f"{name} homes" not in columns else f"{name} homes ({column})"
            columns[heading] = total(homes, names == name).astype(int)
    floors = {use: total(prisms, gross * (uses == use)) for use in sorted(set(uses) - {RESIDENTIAL, ""})}
    columns |= {f"{use}, {GEA}": areas for use, areas in floors.items()}
    kinds, land_uses = values_of(spaces, "kind", ""), values_of(plots, "use", RESIDENTIAL)
    columns["new street m"] = total(plan["streets"], shapely.length(plan["streets"].shapes))
    columns["public open space m²"] = total(spaces, shapely.area(spaces.shapes) * np.isin(kinds, PUBLIC))
    columns["parking spaces"] = total(plan["parking"], values_of(plan["parking"], "spaces", 0)).astype(int)
    is_open = ~np.isin(values_of(plots, "plot", -1), values_of(prisms, "plot", -1))
    held = {use: total(plots, is_open & (land_uses == use)) for use in sorted(set(land_uses) - {RESIDENTIAL, ""})}
    for use, areas in (*floors.items(), (PARK, total(spaces, kinds == PARK))):
        held[use] = areas + held.get(use, 0)
    delivered = [", ".join(use for use, amounts in held.items() if amounts[phase]) for phase in range(len(lands))]
    return columns | {"uses delivered": np.array(delivered, object)}


def _checks(settings: PhaseSettings, plan: Plan, table: dict[str, Column], stranded: int | None) -> Iterator[_Row]:
    for phase, homes, asked in zip(table["phase"], table["homes"], table["homes asked"], strict=True):
        most = int(asked * SPLIT_ABOVE + 1e-6)
        if phase == len(table["phase"]):
            yield f"Homes in phase {phase}, the last", f"at most {most:,}", homes, homes <= most
        else:
            yield (
                f"Homes in phase {phase}",
                f"{2 * asked - most:,} to {most:,}",
                homes,
                abs(homes - asked) <= most - asked,
            )
    for name, homes in settings.deadlines.items():
        phase = _first_phase(plan, name)
        before = table["homes"][: phase - 1 if phase else None].sum()
        what = f"Homes before the phase with the {name}" if phase else f"Homes built with no {name}"
        yield what, f"fewer than {homes:,}", before, before < homes
    if stranded is not None:
        yield "Homes that no built street reaches in their phase", "at most 0", stranded, not stranded


def _with_checks(sheet: Table, checks: list[_Row]) -> Table:
    rows = [
        {
            "from": "phases",
            "check": what,
            "wanted": wanted,
            "achieved": float(found),
            "result": "pass" if passes else "fail",
        }
        for what, wanted, found, passes in checks
    ]
    return Table(
        {name: np.array([*cells, *(row.get(name) for row in rows)], object) for name, cells in sheet.columns.items()}
    )
