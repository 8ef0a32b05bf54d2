"""The buildings that a user drew or edited, as prisms that each have a building, a use and whole storeys."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.site import LocalSite
from townsmith.core.street_network import connected_pieces
from townsmith.models.building_rows import FORMS
from townsmith.models.building_uses import names_homes
from townsmith.models.masterplan.drawn.stacking import Volumes, restacked, without_overlaps
from townsmith.models.masterplan.programme import RESIDENTIAL, SHOP, purpose_of
from townsmith.models.masterplan.standards import Standards

HOUSES = {"house": "house", "houses": "house", "bungalow": "detached", "villa": "detached", "townhouse": "terrace"}
HOUSES |= {"terraced": "terrace", "terraces": "terrace", "semi": "semi-detached", "semidetached house": "semi-detached"}
HOUSES |= {"semi detached": "semi-detached", **{form: form for form in ("detached", "terrace")}}
HOUSES |= {"townhouses": "terrace", "bungalows": "house", "cottage": "detached"}
FLATS = dict.fromkeys(("flats", "flat", "apartments", "apartment", "maisonettes"), "flats")
FLATS |= {form.replace("-", " "): form for form in FORMS[3:7]} | {"mansion": "mansion block"}
"""Words in a `use` or a `type`, and the types that they mean."""
_HOMES = {"", "yes", "home"}
_CLASSES = {"yes", RESIDENTIAL, "school", "retail", "commercial", "garage", "garages", *HOUSES, *FLATS}
_LEAST_STOREY, _MOST_STOREYS, _OFF_THE_GROUND, _SMALLEST = 1.8, 200, 6.0, 1.0
_SHED, _DEEPEST_HOUSE, _LEAST_FLATS = 25.0, 13.5, 250.0


class Prisms(NamedTuple):
    """In local coordinates, building by building and from the ground up. Heights are above the site's datum."""

    shapes: Shapes
    building: Ints
    given_id: Column
    name: Column
    use: Column
    """`RESIDENTIAL`, or the user's word."""
    given_use: Column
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
    is_assumed: Bools
    """Whether its height is."""
    former_lowest: Floats
    phase: Floats
    """These two are an export's, or NaN."""

    @property
    def floor_heights(self) -> Floats:
        """Floor to floor."""
        return (self.top - self.base) / self.storeys

    @property
    def lifted(self) -> Ints:
        """The storeys by which each stands higher than it did in an export."""
        return np.nan_to_num(self.lowest - self.former_lowest).astype(np.int64)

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
    return plain(use) in _HOMES or plain(use) in HOUSES or plain(use) in FLATS or names_homes(use)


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
    has_shops = np.array([purpose_of(word) == SHOP for word in words], bool) & is_lived_in & (storeys > 1)
    if has_shops.any():
        notes.append(
            f"Buildings whose use is both shops and homes have shops on the ground floor: {has_shops.sum():,}."
        )
    row = np.append(np.arange(len(shapes)), np.flatnonzero(has_shops))
    is_a_shop = np.arange(len(row)) >= len(shapes)
    tops = base[row] + np.where(is_a_shop, (heights / storeys)[row], heights[row])
    drawn = Volumes(shapes[row], base[row], tops, np.where(is_a_shop, 1, storeys[row]))
    volumes = restacked(drawn, (layer["floor_height"] > 0)[row])
    if count := int((volumes.base != drawn.base).sum()):
        notes.append(f"Prisms that are moved up or down, to stand on the one beneath: {count:,}.")
    (shapes, base, top, storeys), piece = without_overlaps(volumes)
    if count := int(
        (
            np.bincount(piece, storeys * shapely.area(shapes), len(row))
            < volumes.storeys * shapely.area(volumes.shapes) - 1
        ).sum()
        - has_shops.sum()
    ):
        notes.append(f"Prisms that share space with a lower one, and start on its roof there: {count:,}.")
    row, heights = row[piece], top - base
    layer, ids, words, types, whole = layer.where(row), ids[row], words[row], types[row], whole[row]
    uses = np.where(is_a_shop[piece], "shops", uses[row])
    stacked = Volumes(shapes, base, top, storeys).in_contact()
    building = _grouped(shapes, np.where(ids == "", layer["name"], ids), row, stacked)
    joined = np.column_stack([np.append(stacked[0], np.arange(len(row))), np.append(stacked[1], building)])
    cluster = connected_pieces(joined, len(row)) if len(row) else row
    ground, base = _on_the_ground(local.is_level, cluster, level[row], base, notes)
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
        given_use=words,
        type=types,
        roof=layer["roof"],
        ground=ground,
        base=base,
        top=top,
        lowest=np.zeros(len(shapes), np.int64),
        storeys=storeys.astype(np.int64),
        is_reshaped=is_reshaped,
        is_locked=layer["locked"],
        is_assumed=np.isnan(layer["top"]) & np.isnan(layer["height"]) & np.isnan(layer["storeys"]),
        former_lowest=layer["lowest_storey"],
        phase=layer["phase"],
    ).where(storeys > 0)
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
        former = _former_storeys(layer, homes)
        is_stale = np.where(np.isnan(former), by_height > storeys, former == storeys)
        by_top = is_edited & np.where(is_whole, is_stale, np.abs(heights / storeys / stated - 1) > 0.15)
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


def _former_storeys(layer: Layer, homes: Layer | None) -> Floats:
    """The storeys that each row had when it was exported, by what stood on it or else by its homes; or NaN."""
    found, under, lowest = np.full(len(layer), np.nan), np.full(len(layer), np.nan), layer["lowest_storey"]
    one, other = Volumes(layer.shapes, lowest, lowest, lowest).over_one_another()
    one, other = (each[lowest[other] > lowest[one]] for each in (one, other))
    np.fmin.at(under, one, lowest[other] - lowest[one])
    if homes is None:
        return under
    home, row = shapely.STRtree(layer.shapes).query(shapely.point_on_surface(homes.shapes), "within")
    home, row = (each[homes["building"][home] == layer["building"][row]] for each in (home, row))
    in_a_house = homes["area"][home] / shapely.area(layer.shapes[row])
    np.fmax.at(
        found,
        row,
        np.where(in_a_house > 1.2, np.ceil(in_a_house), homes["storey"][home] + 1 - layer["lowest_storey"][row]),
    )
    return np.where(np.isnan(under), found, under)


def _grouped(shapes: Shapes, keys: Column, row: Ints, stacked: tuple[Ints, Ints]) -> Ints:
    """For each prism, the first of its building.

    Those that touch are one building if they have one id or name, or are pieces of one row. So are two that are
    stacked, unless each has its own.
    """
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", distance=0.25)
    is_named = np.array([bool(key) and not key.replace(".", "").isdigit() for key in keys], bool)
    if np.any(is_named) and Counter(keys[is_named].tolist()).most_common(1)[0][1] > 12:
        keys = np.where(is_named, "", keys)  # So common a name is a kind of building.
    pairs = np.column_stack([one, other])[((keys[one] != "") & (keys[one] == keys[other])) | (row[one] == row[other])]
    pairs = np.concatenate([pairs, np.column_stack(stacked)[keys[stacked[0]] == ""]])
    pieces = connected_pieces(pairs, len(shapes)) if len(shapes) else one
    return np.unique(pieces, return_index=True)[1][pieces]


def _on_the_ground(
    is_level: bool, cluster: Ints, level: Floats, base: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """The ground of each prism, and its base. A `cluster` shares it, and is moved to it if drawn far off."""
    lowest, first = np.full(cluster.max(initial=0) + 1, np.inf), np.unique(cluster, return_index=True)[1]
    np.minimum.at(lowest, cluster, base)
    lowest, level = lowest[cluster], level[first][cluster]
    is_astray = np.full(len(base), (lowest > 0.5).all()) if is_level else np.abs(lowest - level) > _OFF_THE_GROUND
    if is_astray.any():
        notes.append(f"Buildings that are drawn off the site's ground are set on it: {len(set(cluster[is_astray])):,}.")
    return np.where(is_astray | is_level, level, lowest), np.where(is_astray, base + level - lowest, base)


def _with_storeys(prisms: Prisms) -> Prisms:
    """Each counts on from the prism that it stands on."""
    lowest = np.maximum(np.round((prisms.base - prisms.ground) / prisms.floor_heights), 0).astype(np.int64)
    upper, lower = Volumes(prisms.shapes, prisms.base, prisms.top, prisms.floor_heights).in_contact()
    for row in sorted(set(upper.tolist()), key=prisms.base.__getitem__):
        under = lower[(upper == row) & (prisms.base[lower] < prisms.base[row] - 1)]
        lowest[row] = (lowest + prisms.storeys)[under].max() if len(under) else lowest[row]
    return prisms._replace(lowest=lowest)
