"""The buildings that a user drew or edited, as prisms that each have a building, a use and whole storeys."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite
from townsmith.core.street_network import connected_pieces
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.rows import FORMS
from townsmith.models.masterplan.standards import Standards

HOUSES = {"house": "house", "houses": "house", "bungalow": "house", "villa": "detached", "townhouse": "terrace"}
HOUSES |= {"terraced": "terrace", "terraces": "terrace", "semi": "semi-detached", "semidetached house": "semi-detached"}
HOUSES |= {"semi detached": "semi-detached", **{form: form for form in ("detached", "terrace")}}
FLATS = dict.fromkeys(("flats", "flat", "apartments", "apartment"), "flats")
FLATS |= {form.replace("-", " "): form for form in FORMS[3:7]} | {"mansion": "mansion block"}
"""Words in a `use` or a `type`, and the types that they mean."""
_HOMES = {"", "yes", RESIDENTIAL, "resi", "housing", "home", "homes", "dwelling", "dwellings", "mixed", "mixed use"}
_CLASSES = {"yes", RESIDENTIAL, "school", "retail", "commercial", "garage", "garages", *HOUSES, *FLATS}
_TOUCHING, _LEAST_STOREY, _MOST_STOREYS, _OFF_THE_GROUND, _SMALLEST = 0.05, 1.8, 200, 6.0, 1.0
_SHED, _DEEPEST_HOUSE, _LEAST_FLATS = 25.0, 13.5, 250.0


class Prisms(NamedTuple):
    """In local coordinates, building by building and from the ground up. Heights are above the site's datum."""

    shapes: Shapes
    building: Ints
    given_id: Column
    name: Column
    use: Column
    """`RESIDENTIAL`, or the user's word."""
    type: Column
    roof: Column
    ground: Floats
    base: Floats
    top: Floats
    lowest: Ints
    storeys: Ints
    is_reshaped: Bools
    """Whether its footprint is no longer the one that was exported."""
    is_locked: Bools

    @property
    def floor_heights(self) -> Floats:
        """Floor to floor."""
        return (self.top - self.base) / self.storeys

    @property
    def first(self) -> Ints:
        """For each building, its lowest prism."""
        return np.unique(self.building, return_index=True)[1]

    def where(self, rows: Bools | Ints) -> "Prisms":
        """Some of them."""
        return Prisms._make(each[rows] for each in self)

    def label(self, building: int) -> str:
        """What a message calls a building."""
        row = int(np.searchsorted(self.building, building))
        return str(self.name[row]) or f"building {self.given_id[row] or building}"


def plain(word: str) -> str:
    """In small letters, with spaces for hyphens."""
    return re.sub(r"[\s_-]+", " ", word.strip().lower())


def is_homes(use: str) -> bool:
    """Whether a use is some word for homes."""
    return plain(use) in _HOMES or plain(use) in HOUSES or plain(use) in FLATS


def depths_of(shapes: Shapes) -> Floats:
    """The diameter of the largest circle in each."""
    return 2 * shapely.length(shapely.maximum_inscribed_circle(shapes, 0.05))


def read_prisms(local: LocalSite, layer: Layer, homes: Layer | None, standards: Standards, notes: list[str]) -> Prisms:
    """`notes` gains a sentence for each thing that is assumed. Raises `InputError` for a height that cannot be.

    Args:
        layer: The buildings, without neighbours.
        homes: Any that the file has. They tell which of a prism's `storeys` and `top` was edited.
    """
    shapes, row = shapely.get_parts(local.frame.shapes_in(shapely.force_2d(layer.shapes)), return_index=True)
    whole = np.bincount(row, shapely.area(shapes), len(layer))[row]
    kept = shapely.area(shapes) >= _SMALLEST
    shapes, layer, whole = shapes[kept], layer.where(row[kept]), whole[kept]
    ids, words = layer["building"], layer["use"]
    if np.isin(list(map(plain, ids)), list(_CLASSES)).mean() > 0.5 if len(ids) else False:
        # OpenStreetMap's column of this name holds classes.
        ids, words = np.full(len(ids), "", object), np.where(words == "", ids, words)
    is_lived_in = np.array(list(map(is_homes, words)), bool)
    types = np.array(
        [kind or (HOUSES | FLATS).get(plain(word), "") for kind, word in zip(layer["type"], words, strict=True)], object
    )
    uses = np.where(is_lived_in, RESIDENTIAL, words)
    level = local.levels(shapes)
    base, heights, storeys = _heights(local, layer, shapes, level, uses, types, homes, standards, notes)
    building = _grouped(shapes, np.where(ids == "", layer["name"], ids), base, base + heights)
    ground, base = _on_the_ground(local.is_level, building, level, base, notes)
    below = np.where(base < ground - 1, np.minimum(np.round((ground - base) * storeys / heights), storeys), 0)
    top, base, storeys = base + heights, base + below * heights / storeys, storeys - below
    if below.any():
        notes.append(f"Floors below the ground are left out, of buildings: {len(set(building[below > 0])):,}.")
    is_reshaped = np.abs(whole / layer["footprint"] - 1) > 0.005
    prisms = Prisms(
        shapes=shapes,
        building=building,
        given_id=ids,
        name=layer["name"],
        use=uses,
        type=types,
        roof=layer["roof"],
        ground=ground,
        base=base,
        top=top,
        lowest=np.zeros(len(shapes), np.int64),
        storeys=storeys.astype(np.int64),
        is_reshaped=is_reshaped,
        is_locked=layer["locked"],
    ).where(storeys > 0)
    prisms = _without_overlaps(prisms)
    prisms = prisms.where(np.lexsort((prisms.base.round(2), prisms.building)))
    return _with_storeys(prisms._replace(building=np.unique(prisms.building, return_inverse=True)[1]))


def _heights(
    local: LocalSite,
    layer: Layer,
    shapes: Shapes,
    level: Floats,
    uses: Column,
    types: Column,
    homes: Layer | None,
    standards: Standards,
    notes: list[str],
) -> tuple[Floats, Floats, Floats]:
    """The base, height and storeys of each."""
    base = np.where(np.isnan(layer["base"]), level, layer["base"] - local.datum)
    heights = np.where(np.isnan(layer["top"]), layer["height"], layer["top"] - local.datum - base)
    storeys, stated = np.floor(layer["storeys"] + 1e-6), layer["floor_height"]
    usual = np.where(stated > 0, stated, np.where(uses == RESIDENTIAL, standards.storey_height, standards.shop_height))
    by_height = np.maximum(np.floor(heights / usual + 0.3), 1)
    if (is_edited := np.abs(storeys * stated - heights) > 0.05).any():
        # Only one of the two was changed. A height that is still whole floors was left alone, unless the homes differ.
        is_whole = np.abs(by_height * stated - heights) < 0.02
        by_top = is_edited & np.where(
            is_whole, _storeys_of_homes(layer, homes) == storeys, np.abs(heights / storeys / stated - 1) > 0.15
        )
        storeys = np.where(by_top, by_height, storeys)
        heights = np.where(is_edited & is_whole & ~by_top, storeys * stated, heights)
    if (unknown := np.isnan(heights) & np.isnan(storeys)).any():
        kinds = np.array(list(map(plain, types)), object)
        is_deep = (depths_of(shapes) > _DEEPEST_HOUSE) & (shapely.area(shapes) > _LEAST_FLATS)
        is_flats = (uses == RESIDENTIAL) & (np.isin(kinds, list(FLATS)) | (is_deep & ~np.isin(kinds, list(HOUSES))))
        storeys = np.where(
            unknown, np.select([is_flats, shapely.area(shapes) < _SHED], [standards.walk_up_storeys, 1], 2), storeys
        )
        notes.append(
            f"Heights are assumed for the {unknown.sum():,} footprints that have none: {standards.walk_up_storeys} "
            f"storeys for {(unknown & is_flats).sum():,} that look like flats, 1 for any under {_SHED:g} m², and 2 for "
            "the rest."
        )
    storeys = np.where(np.isnan(storeys), by_height, storeys)
    heights = np.where(np.isnan(heights), storeys * usual, heights)
    if (is_bad := ~((storeys >= 1) & (storeys <= _MOST_STOREYS) & (heights >= _LEAST_STOREY * storeys))).any():
        row = int(is_bad.argmax())
        raise InputError(
            f"has a building, {layer['name'][row] or layer['building'][row] or f'in row {row + 1}'}, of "
            f"{storeys[row]:g} storeys in {heights[row]:.4g} m. Give it from 1 to {_MOST_STOREYS} storeys, each at "
            f"least {_LEAST_STOREY:g} m high, or delete it. Such footprints: {is_bad.sum():,}."
        )
    return base, heights, storeys


def _storeys_of_homes(layer: Layer, homes: Layer | None) -> Floats:
    """The storeys that each row had when its homes were exported, or NaN."""
    found = np.full(len(layer), np.nan)
    if homes is None:
        return found
    home, row = shapely.STRtree(layer.shapes).query(shapely.point_on_surface(homes.shapes), "within")
    home, row = (each[homes["building"][home] == layer["building"][row]] for each in (home, row))
    in_a_house = homes["area"][home] / shapely.area(layer.shapes[row])
    np.fmax.at(
        found,
        row,
        np.where(in_a_house > 1.2, np.ceil(in_a_house), homes["storey"][home] + 1 - layer["lowest_storey"][row]),
    )
    return found


def _grouped(shapes: Shapes, keys: Column, base: Floats, top: Floats) -> Ints:
    """Prisms that touch are one building if they have one id or name, or if one stands on the other."""
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", distance=0.25)
    is_on = (np.abs(base[one] - top[other]) < 0.3) & shapely.intersects(
        shapely.point_on_surface(shapes)[one], shapes[other]
    )
    is_named = np.array([bool(key) and not key.replace(".", "").isdigit() for key in keys], bool)
    if np.any(is_named) and Counter(keys[is_named].tolist()).most_common(1)[0][1] > 12:
        keys = np.where(is_named, "", keys)  # So common a name is a kind of building.
    is_one = np.where(keys[one] == "", is_on, keys[one] == keys[other]) | (is_on & (keys[other] == ""))
    pieces = connected_pieces(np.column_stack([one, other])[is_one], len(shapes)) if len(shapes) else one
    return np.unique(pieces, return_index=True)[1][pieces]


def _on_the_ground(
    is_level: bool, building: Ints, level: Floats, base: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """The ground of each prism's building, and its base. One drawn far from the ground is moved to it."""
    lowest = np.full(building.max(initial=0) + 1, np.inf)
    np.minimum.at(lowest, building, base)
    lowest, level = lowest[building], level[building]
    is_astray = np.full(len(base), (lowest > 0.5).all()) if is_level else np.abs(lowest - level) > _OFF_THE_GROUND
    if is_astray.any():
        notes.append(
            f"Buildings that are drawn off the site's ground are set on it: {len(set(building[is_astray])):,}."
        )
    return np.where(is_astray | is_level, level, lowest), np.where(is_astray, base + level - lowest, base)


def _without_overlaps(prisms: Prisms) -> Prisms:
    """Where two parts of one building share space, as a tower drawn up through its podium does, it is the taller's."""
    shapes, base, top = prisms.shapes, prisms.base, prisms.top
    rank = np.argsort(np.argsort(-top, kind="stable"))
    lower, taller = shapely.STRtree(shapes).query(shapely.buffer(shapes, -_TOUCHING), "intersects")
    clash = (rank[taller] < rank[lower]) & (base[taller] < top[lower] - 1)
    is_within = shapely.area(shapely.intersection(shapes[lower[clash]], shapes[taller[clash]])) > 0.9 * shapely.area(
        shapes[taller[clash]]
    )
    clash[clash] = (prisms.building[lower[clash]] == prisms.building[taller[clash]]) | is_within
    if not clash.any():
        return prisms
    pieces = []
    for own, (rest, storey) in enumerate(zip(shapes, prisms.floor_heights, strict=True)):
        start = 0
        for other in sorted(taller[clash & (lower == own)], key=base.__getitem__):
            if (end := round((base[other] - base[own]) / storey)) > start:
                pieces += [(own, part, start, end) for part in polygons_in(rest)]
                start = end
            rest -= shapes[other]
        pieces += [(own, part, start, prisms.storeys[own]) for part in polygons_in(rest)]
    row, parts, starts, ends = map(
        np.array, zip(*(each for each in pieces if each[1].area > _SMALLEST and each[3] > each[2]), strict=True)
    )
    cut = prisms.where(row)
    base, top = (cut.base + storeys * cut.floor_heights for storeys in (starts, ends))
    return cut._replace(shapes=parts, base=base, top=top, storeys=ends - starts)


def _with_storeys(prisms: Prisms) -> Prisms:
    """Each counts on from the prism of its building that it stands on."""
    lowest = np.maximum(np.round((prisms.base - prisms.ground) / prisms.floor_heights), 0).astype(np.int64)
    for row in np.flatnonzero(prisms.base > prisms.ground + 1):
        own = np.flatnonzero((prisms.building == prisms.building[row]) & (np.abs(prisms.top - prisms.base[row]) < 0.3))
        lowest[row] = (lowest + prisms.storeys)[own].max() if len(own) else lowest[row]
    return prisms._replace(lowest=lowest)
