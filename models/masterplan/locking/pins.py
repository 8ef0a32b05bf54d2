"""What `site.plan` locks: its streets, plots, buildings and open space, and the streets that lead to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Ints, Shapes
from townsmith.core.errors import InputError, about
from townsmith.core.layers import Layer
from townsmith.core.shapes import largest_polygon
from townsmith.core.site import LocalSite
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.drawn.parts import DrawnParts, drawn_parts, is_a_park
from townsmith.models.masterplan.drawn.prisms import Prisms, is_homes, read_prisms
from townsmith.models.masterplan.drawn.windows import doors_of
from townsmith.models.masterplan.land import GivenStreets, outside_streets, real_streets_of
from townsmith.models.masterplan.locking.access import led_to
from townsmith.models.masterplan.locking.orders import FORMER, plot_label, with_ordered
from townsmith.models.masterplan.locking.streets import segments_along, site_streets, with_access
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.zones import Zones
from townsmith.models.overlay import merged, without

_NONE = np.empty(0, object)
_ON_THE_GROUND = ("parking", "landscaping", "trees")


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


def pins_of(local: LocalSite, settings: MasterplanSettings, planner: FloorPlanner, zones: Zones) -> Pins:
    """With the locked lines of `site.streets`. Raises `InputError` for a plot that cannot hold what it is given."""
    streets, notes = site_streets(local), list[str]()
    is_locked = local.site["streets"].columns.get("locked", ()) if "streets" in local.site else ()
    if loose := len(is_locked) - int(np.sum(is_locked)):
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
        _require_on_the_site(local, prisms, plots, spaces)
        notes += unused if len(prisms.shapes) else []
        doors = doors_of(local, prisms, layers.get("entrances"), segments_along(local.frame.shapes_in(lines.shapes)))[0]
        to_build = local.frame.shapes_in(plots.shapes[plots["locked"] & ~_are_built(local, plots, prisms) | orders])
        streets, metres = with_access(local, streets, lines, doors, to_build, standards)
        held, wanting = _wanting_a_street(local, prisms, plots)
        count, streets = (
            len(streets.lines),
            led_to(
                local, streets, wanting, np.append(held, local.frame.shapes_in(spaces.shapes)), standards.street_width
            ),
        )
        if count := len(streets.lines) - count:
            notes.append(f"Streets that are led to locked plots or buildings, as site.plan gives them none: {count:,}.")
        real = real_streets_of(local, *outside_streets(local), streets, standards)
        paved = merged(shapely.buffer(real.network.lines(), real.widths / 2, quad_segs=3))
        driven = real.segments[~np.isin(real.classes, ("steps", "path"))]
        prisms = with_ordered(local, prisms, plots.where(orders), paved, driven, settings, planner, zones, notes)
    is_vacant = np.array(list(map(is_homes, plots["use"])), bool) & ~_are_built(local, plots, prisms)
    kept = {name: layer for name, layer in layers.items() if name not in _ON_THE_GROUND}
    kept |= {"plots": plots.where(~is_vacant), "open_space": spaces}
    vacant = local.frame.shapes_in(np.array([largest_polygon(each) for each in plots.shapes[is_vacant]], object))
    free = without(local.boundary, merged([paved, *vacant]))
    parts = drawn_parts(local, prisms, kept, planner, driven, settings.tenure, free)
    held = np.concatenate([parts.layers["plots"].shapes, parts.layers["open_space"].shapes])
    kept |= _lying_on(layers, held, local.frame.shapes_out(prisms.shapes), plots.shapes[orders])
    parts = drawn_parts(local, prisms, kept, planner, driven, settings.tenure, free)
    counts = {
        "streets": (lines["locked"] & ~lines["existing"]).sum(),
        "plots": plots["locked"].sum(),
        "open spaces": len(spaces),
    }
    counts |= {"buildings": len(prisms.first), "homes": len(parts.stock.building)}
    facts = [f"Locked by site.plan: {', '.join(f'{name} {count:,}' for name, count in counts.items())}."]
    if not any(counts.values()):
        notes.append("Nothing in site.plan is locked, so it does nothing. Set `locked` to true on what should stay.")
    if metres:
        notes.append(f"{metres:,.0f} m of site.plan's streets are not locked, but stay as the way to what is.")
    vacant_plots = Layer(vacant, {"name": plots["name"][is_vacant]})
    return Pins(streets, parts, np.append(local.frame.shapes_in(held), vacant), vacant_plots, facts, notes)


def _require_on_the_site(local: LocalSite, prisms: Prisms, plots: Layer, spaces: Layer) -> None:
    names = [*map(prisms.label, prisms.building.tolist()), *(plot_label(plots, row) for row in range(len(plots)))]
    names += [name or "an open space" for name in spaces["name"]]
    shapes = np.concatenate([prisms.shapes, *(local.frame.shapes_in(each.shapes) for each in (plots, spaces))])
    if len(outside := np.flatnonzero(~shapely.covers(local.boundary.buffer(1), shapes))):
        listing = ", ".join(list(dict.fromkeys(names[row] for row in outside))[:8])
        raise InputError(f"locks what leaves the site: {listing}. Move each inside the boundary, or unlock it.")


def _wanting_a_street(local: LocalSite, prisms: Prisms, plots: Layer) -> tuple[Shapes, dict[str, shapely.Geometry]]:
    """The land of the plots and of any buildings on none; and by name, that of it which is to be reached."""
    shapes, bare = local.frame.shapes_in(plots.shapes), _plot_of(local, plots, prisms) < 0
    wanting = {plot_label(plots, row): shapes[row] for row in range(len(plots)) if not is_a_park(plots["use"][row])}
    for building in np.unique(prisms.building[bare]).tolist():
        wanting[prisms.label(building)] = shapely.union_all(prisms.shapes[prisms.building == building]).buffer(
            2.0, join_style="mitre"
        )
    return np.append(shapes, prisms.shapes), wanting


def _lying_on(layers: Mapping[str, Layer], held: Shapes, footprints: Shapes, rebuilt: Shapes) -> dict[str, Layer]:
    """The parking, paths and trees on some land, but for those under a building or on a plot that is built anew."""
    land, built = shapely.union_all(shapely.buffer(held, 0.05)), shapely.union_all(footprints).buffer(-0.1)
    found = {}
    for name, layer in ((name, layers[name]) for name in _ON_THE_GROUND if name in layers):
        is_kept = shapely.covers(land, layer.shapes)
        is_kept &= (layer["kind"] == "basement") | ~shapely.intersects(built, layer.shapes)
        is_kept &= ~shapely.intersects(shapely.union_all(rebuilt), shapely.point_on_surface(layer.shapes))
        found[name] = layer.where(is_kept)
    return found


def _plot_of(local: LocalSite, plots: Layer, prisms: Prisms) -> Ints:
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
    has_order = (plots["type"] != "") | ~np.isnan(plots["storeys"]) | is_changed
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
        types[plot] = FORMER + prisms.type[matching & (plot_of == plot)][0]
    prisms = prisms.where(stays)
    prisms = prisms._replace(
        building=np.unique(prisms.building, return_inverse=True)[1], is_locked=np.ones(stays.sum(), bool)
    )
    chosen = is_locked | is_whole
    return prisms, plots.with_columns({"locked": is_locked, "type": types}).where(chosen), has_order[chosen]
