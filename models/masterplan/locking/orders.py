"""Obeys a plot's own `use`, `type` and `storeys`, by building on it once. What is built then stays, as if locked."""

from functools import partial

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.presentation import RIDGE
from townsmith.core.site import LocalSite
from townsmith.models.building_rows import FORMS, PAVILION, TERRACE
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.drawn.prisms import FLATS, HOUSES, Prisms, is_homes, plain
from townsmith.models.masterplan.locking.plot_layouts import Order, footprints_on, usual_form, usual_storeys
from townsmith.models.masterplan.programme import RESIDENTIAL, SCHOOL, SHOP, counted_toward, purpose_of
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.zones import Zones

FORMER = "formerly "
"""Marks a plot's type as that of what stood there, which is kept only if it suits the storeys."""
_COVERAGE = 0.25
_TYPES = {**HOUSES, **FLATS, "house": "terrace", "houses": "terrace", "bungalow": "detached", "pavilion": "pavilion"}


def plot_label(plots: Layer, row: int) -> str:
    """What a message calls a plot."""
    return f"plot {plots['name'][row] or plots['plot'][row] or row + 1}"


def with_ordered(
    local: LocalSite,
    prisms: Prisms,
    plots: Layer,
    paved: shapely.Geometry,
    streets: Floats,
    settings: MasterplanSettings,
    planner: FloorPlanner,
    zones: Zones,
    notes: list[str],
) -> Prisms:
    """With new buildings on each of some plots."""
    standards, floors = planner.standards, {use.name: use.floor_area for use in settings.uses}
    taken = shapely.union_all([paved, *shapely.buffer(prisms.shapes, standards.privacy / 3, join_style="mitre")])
    for row, shape in enumerate(local.frame.shapes_in(plots.shapes)):
        label = plot_label(plots, row)
        use = RESIDENTIAL if is_homes(plots["use"][row]) else plots["use"][row]
        name = counted_toward(use, floors)
        order = _order(
            label, use, plots["type"][row], plots["storeys"][row], shape.area, floors.pop(name or "", 0), planner
        )
        if order is None:
            notes.append(f'{label.capitalize()} is left open, as model.uses gives no floor_area for "{use}".')
            continue
        shapes = footprints_on(shape - taken, order, streets, standards, planner.mix)
        if not len(shapes) or (order.form == PAVILION and shapely.area(shapes).sum() < order.footprint - 0.1):
            what = (
                f"a {FORMS[order.form]}"
                if use == RESIDENTIAL
                else f"{order.footprint:,.0f} m² of {use} on each of {order.storeys} storeys"
            )
            raise InputError(
                f"has a plot, {label[5:]}, of {shape.area:,.0f} m², with no room for {what}. Enlarge it, or "
                "change its type or storeys."
            )
        count, ground = len(shapes), local.levels(shapes)
        height = order.storeys * (standards.storey_height if use == RESIDENTIAL else standards.shop_height)
        words = partial(np.full, count, dtype=object)
        has_a_ridge = (order.form <= TERRACE) & (height + RIDGE <= zones.over(shapes))
        new = Prisms(
            shapes=shapes,
            building=len(prisms.first) + np.arange(count),
            given_id=words(""),
            name=words(plots["name"][row]),
            use=words(use),
            given_use=words(use),
            type=words(FORMS[order.form]),
            roof=np.where(has_a_ridge, "pitched", "flat").astype(object),
            ground=ground,
            base=ground,
            top=ground + height,
            lowest=np.zeros(count, np.int64),
            storeys=np.full(count, order.storeys),
            is_reshaped=np.ones(count, bool),
            is_locked=np.zeros(count, bool),
            is_assumed=np.zeros(count, bool),
            former_lowest=np.full(count, np.nan),
            phase=np.full(count, np.nan),
        )
        prisms = Prisms._make(map(np.append, prisms, new))
    return prisms


def _order(
    label: str, use: str, word: str, given: float, area: float, floor: float, planner: FloorPlanner
) -> Order | None:
    """None for a use that needs no building, as far as is known."""
    standards, storeys = planner.standards, int(given) if given >= 1 else int(plain(word) == "bungalow")
    if given < 1 or given > 100:
        raise InputError(f"gives {label} {given:g} storeys. Give from 1 to 100.")
    if use != RESIDENTIAL:
        if not (floor or storeys or word or purpose_of(use) in (SCHOOL, SHOP)):
            return None
        storeys = storeys or (int(np.ceil(floor / (0.35 * area))) if floor else 2)
        return Order(PAVILION, storeys, floor / storeys if floor else _COVERAGE * area)
    kind = _TYPES.get(plain(word.removeprefix(FORMER)))
    if kind is None and word and not word.startswith(FORMER):
        raise InputError(f'gives {label} the type "{word}". {suggest(word, FORMS[:PAVILION])}')
    form = (
        FORMS.index(kind)
        if kind in FORMS[:PAVILION]
        else usual_form(max(storeys or 2, 4 * (kind == "flats")), standards)
    )
    if word.startswith(FORMER) and storeys and (form <= TERRACE) != (storeys <= 3):
        form = usual_form(storeys, standards)
    return Order(form, storeys or usual_storeys(form, standards))
