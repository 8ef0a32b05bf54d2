"""What `site.plan` locks: its streets, plots, buildings and open space, and the streets that lead to them."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError, about, suggest
from townsmith.core.layers import Layer
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import LocalSite
from townsmith.evaluators.derived import network_of
from townsmith.models.masterplan.drawn_floors import FloorPlanner
from townsmith.models.masterplan.drawn_parts import DrawnParts, drawn_parts, is_a_park
from townsmith.models.masterplan.drawn_prisms import FLATS, HOUSES, Prisms, is_homes, plain, read_prisms
from townsmith.models.masterplan.drawn_streets import classes_and_widths, lie_along
from townsmith.models.masterplan.drawn_windows import doors_of
from townsmith.models.masterplan.geometry import nearest_segments
from townsmith.models.masterplan.land import GivenStreets, outside_streets, real_streets_of
from townsmith.models.masterplan.own_plots import Order, footprints_on, usual_form, usual_storeys
from townsmith.models.masterplan.programme import RESIDENTIAL, SCHOOL, SHOP, purpose_of
from townsmith.models.masterplan.rows import FORMS, PAVILION, TERRACE
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.streets import CLASSES, STEPS

_NONE = np.empty(0, object)
_SERVES, _BY_A_PLOT, _AT_THE_BOUNDARY, _COVERAGE = 45.0, 3.0, 5.0, 0.25
_TYPES = {**HOUSES, **FLATS, "house": "terrace", "houses": "terrace", "bungalow": "detached", "pavilion": "pavilion"}


@dataclass(frozen=True, eq=False)
class Pins:
    """In local coordinates."""

    streets: GivenStreets
    parts: DrawnParts | None = None
    held: Shapes = field(default_factory=_NONE.copy)
    """The land of all that is locked, but streets."""
    vacant: Layer = field(default_factory=lambda: Layer([], {"name": _NONE}))
    """The plots among that which are left for the search to put homes on."""
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def footprints(self) -> Shapes:
        """Of the locked buildings."""
        return _NONE if self.parts is None else self.parts.prisms.shapes


def pins_of(local: LocalSite, settings: MasterplanSettings, planner: FloorPlanner) -> Pins:
    """With the locked lines of `site.streets`. Raises `InputError` for a plot that cannot hold what it is given."""
    streets, notes = _site_streets(local), list[str]()
    if "streets" in local.site and (
        loose := int((~np.asarray(local.site["streets"].columns.get("locked", True))).sum())
    ):
        notes.append(f"Lines of site.streets that are not locked are laid out again: {loose:,}.")
    if "plan" not in local.site:
        return Pins(streets, notes=notes)
    whole, standards = local.site["plan"], planner.standards
    layers = {name: whole.where(whole["layer"] == name) for name in dict.fromkeys(whole["layer"])}
    buildings, plots, spaces, lines = (
        layers.get(name, whole.where(_NONE.astype(int))) for name in ("buildings", "plots", "open_space", "streets")
    )
    with about("site.plan"):
        prisms = read_prisms(local, buildings, layers.get("homes"), standards, unused := list[str]())
        prisms, plots, orders = _chosen(local, prisms, plots, notes)
        spaces = spaces.where(spaces["locked"] & (spaces["kind"] != "kept park"))
        shapes = [local.frame.shapes_in(polygons_in(each.shapes)) for each in (plots, spaces)]
        if (outside := ~shapely.covers(local.boundary.buffer(1), np.concatenate([prisms.shapes, *shapes]))).any():
            raise InputError(
                f"locks {outside.sum():,} shapes that leave the site. Move them inside it, or unlock them."
            )
        notes += unused if len(prisms.shapes) else []
        doors = doors_of(local, prisms, layers.get("entrances"), _segments(local.frame.shapes_in(lines.shapes)))[0]
        to_build = local.frame.shapes_in(plots.shapes[plots["locked"] & ~_are_built(local, plots, prisms) | orders])
        streets, metres = _with_access(local, streets, lines, doors, to_build, planner)
        real = real_streets_of(local, *outside_streets(local), streets, standards)
        paved = shapely.union_all(shapely.buffer(real.network.lines(), real.widths / 2, quad_segs=3))
        prisms = _with_ordered(local, prisms, plots.where(orders), paved, real.segments, settings, planner, notes)
    is_vacant = np.array(list(map(is_homes, plots["use"])), bool) & ~_are_built(local, plots, prisms)
    kept = {**layers, "plots": plots.where(~is_vacant), "open_space": spaces}
    kept = {name: layer for name, layer in kept.items() if name not in ("parking", "landscape", "trees")}
    vacant = local.frame.shapes_in(
        np.array([max(polygons_in(each), key=shapely.area) for each in plots.shapes[is_vacant]], object)
    )
    free = local.boundary - paved - shapely.union_all(vacant)
    parts = drawn_parts(local, prisms, kept, planner, real.segments, settings.tenure, free)
    held = np.concatenate([parts.layers["plots"].shapes, parts.layers["open_space"].shapes])
    on_it, own = shapely.union_all(shapely.buffer(held, 0.05)), shapely.union_all(local.frame.shapes_out(prisms.shapes))
    for name in layers.keys() & {"parking", "landscape", "trees"}:
        is_kept = shapely.covers(on_it, layers[name].shapes)
        is_kept &= (layers[name]["kind"] == "basement") | ~shapely.intersects(own.buffer(-0.1), layers[name].shapes)
        is_kept &= ~shapely.intersects(
            shapely.union_all(plots.shapes[orders]), shapely.point_on_surface(layers[name].shapes)
        )
        kept[name] = layers[name].where(is_kept)
    parts = drawn_parts(local, prisms, kept, planner, real.segments, settings.tenure, free)
    counts = {"streets": lines["locked"].sum(), "plots": plots["locked"].sum(), "open spaces": len(spaces)}
    counts |= {"buildings": len(prisms.first), "homes": len(parts.stock.building)}
    facts = [f"Locked by site.plan: {', '.join(f'{name} {count:,}' for name, count in counts.items())}."]
    if not any(counts.values()):
        notes.append("Nothing in site.plan is locked, so it does nothing. Set `locked` to true on what should stay.")
    if metres:
        notes.append(f"{metres:,.0f} m of site.plan's streets are not locked, but stay as the way to what is.")
    vacant_plots = Layer(vacant, {"name": plots["name"][is_vacant]})
    return Pins(streets, parts, np.append(local.frame.shapes_in(held), vacant), vacant_plots, facts, notes)


def _segments(lines: Shapes) -> Floats:
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]]


def _site_streets(local: LocalSite) -> GivenStreets:
    lines = local.shapes("streets")
    columns = local.site["streets"].columns if len(lines) else {}
    is_own = np.full(len(lines), columns.get("locked", True), bool) & ~lie_along(lines, outside_streets(local)[0])
    widths = np.full(len(lines), columns.get("width", np.nan))
    return GivenStreets(lines[is_own], widths[is_own], np.full(is_own.sum(), "", object))


def _plot_of(local: LocalSite, plots: Layer, prisms: Prisms) -> np.ndarray:
    """For each prism, the plot that its building stands on, or −1."""
    found, middles = np.full(len(prisms.first), -1), shapely.point_on_surface(prisms.shapes[prisms.first])
    building, plot = shapely.STRtree(local.frame.shapes_in(plots.shapes)).query(middles, "within")
    found[building] = plot
    return found[np.unique(prisms.building, return_inverse=True)[1]]


def _are_built(local: LocalSite, plots: Layer, prisms: Prisms) -> Bools:
    return np.isin(np.arange(len(plots)), _plot_of(local, plots, prisms))


def _chosen(local: LocalSite, prisms: Prisms, plots: Layer, notes: list[str]) -> tuple[Prisms, Layer, Bools]:
    """The prisms and plots that stay, and which of those plots are to be built to an order of their own.

    What stands on a locked plot stays, unless the plot asks for something else. A locked house keeps its plot.
    """
    plot_of = _plot_of(local, plots, prisms)
    uses = np.array([RESIDENTIAL if is_homes(use) else use.lower() for use in plots["use"]], object)
    matching = np.array([use.lower() for use in prisms.use], object) == np.append(uses, "")[plot_of]
    has_any, has_match = (np.isin(np.arange(len(plots)), plot_of[own]) for own in (slice(None), matching))
    is_changed = has_any & ~has_match & (plots["use"] != "")
    has_order = (plots["type"] != "") | (plots["storeys"] > 0) | is_changed
    if count := int((has_order & ~plots["locked"]).sum()):
        notes.append(f"Plots that are given a use, type or storeys of their own are taken as locked: {count:,}.")
    is_locked = plots["locked"] | has_order
    stays = (
        np.isin(prisms.building, prisms.building[prisms.is_locked]) | np.append(is_locked & ~has_order, False)[plot_of]
    )
    is_whole = np.isin(np.arange(len(plots)), plot_of[stays]) & ~np.isin(np.arange(len(plots)), plot_of[~stays])
    has_order |= is_locked & ~has_any & (uses != RESIDENTIAL)
    has_order &= ~np.array(list(map(is_a_park, plots["use"])), bool)
    types = plots["type"].copy()
    for plot in np.flatnonzero(has_order & (types == "") & (uses == RESIDENTIAL) & has_match):
        types[plot] = "?" + prisms.type[matching & (plot_of == plot)][0]
    prisms = prisms.where(stays)
    prisms = prisms._replace(
        building=np.unique(prisms.building, return_inverse=True)[1], is_locked=np.ones(stays.sum(), bool)
    )
    chosen = is_locked | is_whole
    return prisms, plots.with_columns({"locked": is_locked, "type": types}).where(chosen), has_order[chosen]


def _with_access(
    local: LocalSite, others: GivenStreets, layer: Layer, doors: Floats, plots: Shapes, planner: FloorPlanner
) -> tuple[GivenStreets, float]:
    """The locked streets, with those that lead to them and to some doors and plots; and the metres of those."""
    lines, row = shapely.get_parts(local.frame.shapes_in(layer.shapes), return_index=True)
    outside = np.append(outside_streets(local)[0], others.lines)
    is_own = ~lie_along(lines, outside) & ~(layer["existing"][row] & (len(outside) > 0))
    lines, layer = lines[is_own], layer.where(row[is_own])
    if not len(lines):
        return others, 0.0
    network = network_of(lines_in(shapely.set_precision(lines, 1e-4, mode="pointwise")))
    pairs, pieces = network.streets, network.lines()
    source = shapely.STRtree(lines).query_nearest(shapely.centroid(pieces), all_matches=False)[1]
    ranks, widths = (each[source] for each in classes_and_widths(layer, planner.standards))
    stays, driven = layer["locked"][source].copy(), np.flatnonzero(ranks < STEPS)
    if len(driven):
        segments, real = network.points[pairs[driven]].reshape(-1, 4), _segments(outside)
        nearest, _, gaps = nearest_segments(doors, segments)
        is_nearer = gaps < (nearest_segments(doors, real)[2] if len(real) else np.inf)
        stays[driven[nearest[is_nearer & (gaps < _SERVES)]]] = True
        for plot in plots:
            along = shapely.intersection(
                shapely.buffer(pieces[driven], widths[driven] / 2 + _BY_A_PLOT, cap_style="flat"), plot.boundary
            )
            stays[driven[shapely.length(along) > 2 * _BY_A_PLOT + 1]] = True
    nodes = shapely.points(network.points)
    is_a_start = shapely.dwithin(shapely.multilinestrings(lines_in(outside)) or shapely.LineString(), nodes, 0.1)
    if not is_a_start.any():
        is_a_start = (network.degrees == 1) & ~shapely.contains(local.boundary.buffer(-_AT_THE_BOUNDARY), nodes)
    joined = np.isin(np.arange(len(nodes)), np.flatnonzero(is_a_start))
    while is_a_start.any():
        costs = np.where(stays & (ranks < STEPS), 1e-9, network.lengths * np.where(ranks < STEPS, 1, 50))
        graph = csr_array((costs, tuple(pairs.T)), shape=(len(nodes),) * 2)
        far, before, _ = dijkstra(graph, False, np.flatnonzero(is_a_start), return_predecessors=True, min_only=True)
        joined = far < 1e-3
        wanted = np.unique(pairs[stays & (ranks < STEPS)])
        if not len(wanted := wanted[~joined[wanted] & np.isfinite(far[wanted])]):
            break
        node = wanted[far[wanted].argmin()]
        while not joined[node]:
            step = (np.sort(pairs, axis=1) == sorted((node, before[node]))).all(1)
            stays[step], ranks[step], node = True, np.minimum(ranks[step], STEPS - 1), before[node]
    classes = np.array(CLASSES, object)[ranks[stays]]
    metres = float(network.lengths[stays & ~layer["locked"][source]].sum())
    return GivenStreets(*map(np.append, others, (pieces[stays], widths[stays], classes))), metres


def _with_ordered(
    local: LocalSite,
    prisms: Prisms,
    plots: Layer,
    paved: shapely.Geometry,
    streets: Floats,
    settings: MasterplanSettings,
    planner: FloorPlanner,
    notes: list[str],
) -> Prisms:
    """With new buildings on each of some plots."""
    standards, floors = planner.standards, {use.name: use.floor_area for use in settings.uses}
    taken = shapely.union_all([paved, *shapely.buffer(prisms.shapes, standards.privacy / 3, join_style="mitre")])
    for row, shape in enumerate(local.frame.shapes_in(plots.shapes)):
        label = f"plot {plots['name'][row] or plots['plot'][row] or row + 1}"
        use = RESIDENTIAL if is_homes(plots["use"][row]) else plots["use"][row]
        name = next((each for each in floors if each.lower() == use.lower()), None)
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
        words = (
            np.full(count, word, object)
            for word in ("", "", use, FORMS[order.form], "pitched" if order.form <= TERRACE else "flat")
        )
        new = Prisms(
            *(shapes, len(prisms.first) + np.arange(count), *words, ground, ground, ground + height),
            *(np.zeros(count, np.int64), np.full(count, order.storeys), np.ones(count, bool), np.zeros(count, bool)),
        )
        prisms = Prisms(*map(np.append, prisms, new))
    return prisms


def _order(
    label: str, use: str, word: str, given: float, area: float, floor: float, planner: FloorPlanner
) -> Order | None:
    """A word that starts with ? is the type of what stood there, which is kept only if it suits the storeys."""
    standards, storeys = planner.standards, int(given) if given >= 1 else 0
    if storeys > 100:
        raise InputError(f"gives {label} {storeys:,} storeys. Give from 1 to 100.")
    if use != RESIDENTIAL:
        if not (floor or storeys or word or purpose_of(use) in (SCHOOL, SHOP)):
            return None
        storeys = storeys or (int(np.ceil(floor / (0.35 * area))) if floor else 2)
        return Order(PAVILION, storeys, floor / storeys if floor else _COVERAGE * area)
    kind = _TYPES.get(plain(word.removeprefix("?")))
    if kind is None and word and not word.startswith("?"):
        raise InputError(f'gives {label} the type "{word}". {suggest(word, FORMS[:PAVILION])}')
    form = (
        FORMS.index(kind)
        if kind in FORMS[:PAVILION]
        else usual_form(max(storeys or 2, 4 * (kind == "flats")), standards)
    )
    if word.startswith("?") and storeys and (form <= TERRACE) != (storeys <= 3):
        form = usual_form(storeys, standards)
    return Order(form, storeys or usual_storeys(form, standards))
