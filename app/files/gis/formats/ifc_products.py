"""Turns the products of an IFC file into pieces: those that townsmith exported as they were, and others as masses."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import ifcopenshell
import numpy as np
import shapely
from shapely.errors import GEOSException

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.formats.ifc_fabric import Fabric, Mass, masses_of
from townsmith.files.gis.formats.ifc_placing import earth_anchor_of, map_conversion_of
from townsmith.files.gis.formats.ifc_solids import Entity, Geometry, Solid
from townsmith.files.gis.formats.pieces import BASEMENT, DAMAGED, FITTING, OBJECT_NAME, ROOF_RISE, Contents, Piece
from townsmith.files.gis.marks import MARK, PROPERTY_SET, UNSEEN, Mark, as_written, mark_in, says_locked
from townsmith.files.gis.solids import pitched_roof, prisms_of

_WALLS = ("IfcWall", "IfcCurtainWall", "IfcPlate", "IfcDoor", "IfcWindow")
_SLABS, _MASSES = ("IfcSlab", "IfcRoof"), ("IfcBuildingElementProxy", "IfcBuilding")
_NOT_A_MASS = re.compile(r"(?<![a-z])(trees?|planting|terrain|topo\w*|cars?|vehicles?|bus|crane)(?![a-z])", re.I)
_LEAST_AREA, _LEAST_HEIGHT = 10.0, 2.0
"""Of a proxy that is a building's mass, in m² and m."""
_OWN_PROPERTIES = ("use", "type", "locked", "phase", "keep")
"""Those that are read from any property set."""
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError, GEOSException)


class _Product(NamedTuple):
    entity: Entity
    solids: list[Solid]
    values: dict[str, str]
    layer: str
    """Its presentation layer, or ""."""


def contents_of(label: str, path: Path) -> Contents:
    """In metres, on the map if the file has a map conversion."""
    model = ifcopenshell.open(path, ".ifc")
    if not model.by_type("IfcProject"):
        raise InputError(f"{label} has no IfcProject, so it is damaged or not a model. Export it again as IFC4.")
    reader = _Products(label, model)
    pieces, conversion = reader.pieces(), map_conversion_of(model, reader.geometry.scale)
    unseen = reader.properties(model.by_type("IfcProject")[0]).get(UNSEEN, "")
    if conversion is None:
        return Contents(
            pieces, None, None, unseen=unseen, earth_anchor=earth_anchor_of(model, reader.geometry), is_exact=True
        )

    def on_the_map(points: Floats) -> Floats:
        return points @ conversion.matrix[:3, :3].T + conversion.matrix[:3, 3]

    shapes = shapely.transform(np.array([piece.shape for piece in pieces], object), on_the_map, include_z=True)
    pieces = [replace(piece, shape=shape) for piece, shape in zip(pieces, shapes, strict=True)]
    return Contents(pieces, None, conversion.crs, unseen=unseen, is_exact=True)


class _Products:
    """Of one file."""

    def __init__(self, label: str, model: Entity) -> None:
        self._model, self.geometry = model, Geometry(label, model)
        self._sets, self._cells = dict[int, list[Entity]](), dict[int, tuple[str, str] | None]()
        for relation in model.by_type("IfcRelDefinesByProperties"):
            given = relation.RelatingPropertyDefinition
            if hasattr(given, "is_a") and given.is_a("IfcPropertySet"):
                for each in relation.RelatedObjects or ():
                    self._sets.setdefault(each.id(), []).append(given)
        self._parents = {
            part.id(): getattr(relation, one)
            for kind, one, many in (
                ("IfcRelContainedInSpatialStructure", "RelatingStructure", "RelatedElements"),
                ("IfcRelAggregates", "RelatingObject", "RelatedObjects"),
            )
            for relation in model.by_type(kind)
            for part in getattr(relation, many) or ()
        }
        assignments = model.by_type("IfcPresentationLayerAssignment")
        self._layers = {item.id(): str(each.Name or "") for each in assignments for item in each.AssignedItems or ()}

    def properties(self, entity: Entity | None) -> dict[str, str]:
        """All that an export gave it, and those few of other property sets that mean something here."""
        found: dict[str, str] = {}
        for given in () if entity is None else self._sets.get(entity.id(), ()):
            cells = dict(filter(None, map(self._cell, given.HasProperties or ())))
            if given.Name != PROPERTY_SET:
                wanted = (*_OWN_PROPERTIES, UNSEEN, "occupancytype", "marketcategory", "isexternal", "aboveground")
                found |= {key.lower(): cell for key, cell in cells.items() if key.lower() in wanted}
            else:
                found = cells | found
        return found

    def _cell(self, given: Entity) -> tuple[str, str] | None:
        if (key := given.id()) not in self._cells:
            value = given.NominalValue if given.is_a("IfcPropertySingleValue") else None
            self._cells[key] = None if value is None else (str(given.Name), as_written(value.wrappedValue))
        return self._cells[key]

    def _building_of(self, entity: Entity | None) -> Entity | None:
        for _ in range(20):
            if entity is None or entity.is_a("IfcBuilding"):
                return entity
            entity = self._parents.get(entity.id())
        return None

    def pieces(self) -> list[Piece]:
        """Products that are neither marked, nor masses, nor the fabric of a building, are passed over."""
        found: list[Piece] = []
        marked: dict[tuple[Mark, int], list[_Product]] = {}
        others: dict[int, list[_Product]] = {}
        for entity in sorted(self._model.by_type("IfcProduct"), key=lambda each: each.id()):
            values, building = self.properties(entity), self._building_of(entity)
            mark, owner = mark_in(values.get(MARK)), 0 if building is None else building.id()
            if not entity.Representation or not (mark or _is_any(entity, *_WALLS, *_SLABS, *_MASSES, "IfcSpace")):
                continue
            try:
                shapes = entity.Representation.Representations
                layer = next(filter(None, (self._layers.get(each.id()) for each in shapes)), "")
                product = _Product(
                    entity, [] if mark and not mark.area else self.geometry.solids_of(entity), values, layer
                )
                if mark and not mark.area:
                    line = self.geometry.axis_of(entity)
                    shape = shapely.Point(self.geometry.place_of(entity)) if line is None else line
                    found.append(
                        Piece("POINT" if line is None else "POLYLINE", layer or mark.drawn_on, shape, values=values)
                    )
                else:
                    (marked.setdefault((mark, owner), []) if mark else others.setdefault(owner, [])).append(product)
            except _FAULTS:
                found.append(Piece(DAMAGED, "buildings", None))
        for (mark, owner), products in sorted(marked.items(), key=lambda item: item[0][0][:3]):
            found += self._exported(mark, products, self._model.by_id(owner) if owner else None)
        has_masses = {owner for mark, owner in marked if mark.layer == "buildings" and owner}
        names: set[str] = set()
        for owner, products in others.items():
            found += self._modelled(products, self._model.by_id(owner) if owner else None, owner in has_masses, names)
        return found

    def _exported(self, mark: Mark, products: Sequence[_Product], building: Entity | None) -> Iterator[Piece]:
        """The storeys of one prism or core are joined again, under any roof."""
        values = dict(products[0].values)
        if building is not None and "top" in values:
            values |= {OBJECT_NAME: str(building.Name or mark.name)} if len(mark.name) < 255 else {}
            values |= {key: cell for key, cell in self.properties(building).items() if key in _OWN_PROPERTIES}
        if any(each.values.get("locked") == "true" or says_locked(each.layer) for each in products):
            values["locked"] = "true"
        roofs = [solid for each in products if each.entity.is_a("IfcRoof") for solid in each.solids]
        parts = [mass for each in products if not each.entity.is_a("IfcRoof") for mass in _masses_in(each.solids)]
        masses: list[Mass] = []
        for part in sorted(parts, key=lambda mass: mass.base):
            under = [at for at, mass in enumerate(masses) if mark.layer != "homes" and _carries(mass, part)]
            if under:
                masses[under[0]] = masses[under[0]]._replace(top=part.top)
            else:
                masses.append(part)
        for mass in masses:
            for roof in (each for each in roofs if abs(each.base - mass.top) < 0.05):
                if roof.plan.intersects(mass.footprint.representative_point()):
                    mass = mass._replace(top=roof.top, rise=roof.top - roof.base)
            yield _piece(mass, products[0].layer or mark.drawn_on, values)

    def _modelled(
        self, products: Sequence[_Product], building: Entity | None, has_masses: bool, names: set[str]
    ) -> Iterator[Piece]:
        """Another program's building, or with none what stands on the site. `names` gains those of its blocks."""
        levels, basements = self._levels_of(building)
        yield from [Piece(BASEMENT, "buildings", None)] * basements
        parts = [each for each in products if not has_masses and not _is_any(each.entity, *_MASSES)]
        fabric = Fabric(
            [solid for each in parts if _is_any(each.entity, *_WALLS) for solid in each.solids],
            [solid for each in parts if _is_any(each.entity, *_SLABS) for solid in each.solids],
            [solid for each in parts if _is_room(each) for solid in each.solids],
        )
        built: list[tuple[Mass, _Product | None]] = [(mass, None) for mass in masses_of(fabric, levels)]
        drawn: list[tuple[Mass, _Product | None]] = []
        for each in (each for each in products if _is_any(each.entity, *_MASSES)):
            own = [mass for mass in _masses_in(each.solids) if mass.top - mass.base >= _LEAST_HEIGHT]
            is_mass = sum(mass.footprint.area for mass in own) >= _LEAST_AREA
            if not is_mass or _NOT_A_MASS.search(f"{each.entity.Name} {each.entity.ObjectType} {each.layer}"):
                yield Piece(FITTING, "buildings", None)
            else:
                own = [mass for mass in own if not basements or mass.top > levels[0] + 1]
                drawn += [(mass._replace(storeys=_storeys_in(mass, levels)), each) for mass in own]
        # A proxy among walls is a fitting, but rooms and slabs within a proxy only subdivide it.
        first, second = (built, drawn) if fabric.walls else (drawn, built)
        masses = first + [each for each in second if not any(_overlap(each[0], other) for other, _ in first)]

        shared = self.properties(building)
        is_locked = any(says_locked(each.layer) for each in parts)
        blocks = polygons_in(shapely.union_all([mass.footprint.buffer(0.05) for mass, _ in masses]))
        block_names: dict[int, str] = {}
        for mass, proxy in masses:
            block = int(shapely.distance(blocks, mass.footprint.representative_point()).argmin())
            name = building.Name if building is not None and (proxy is None or len(blocks) == 1) else None
            name = str(name or (proxy and proxy.entity.Name) or (building and building.Name) or "Building")
            if block not in block_names:
                block_names[block] = _unused(name, names)
            given = shared | (proxy.values if proxy else {"locked": "true"} if is_locked else {})
            values = {key: cell for key, cell in given.items() if key in _OWN_PROPERTIES}
            values |= dict.fromkeys(("building", "name"), block_names[block])
            words = [proxy.entity.ObjectType, proxy.layer] if proxy else []
            words += [given.get("occupancytype"), given.get("marketcategory"), building and building.ObjectType]
            yield _piece(mass, "-".join(["buildings", *map(str, filter(None, words))]), values)

    def _levels_of(self, building: Entity | None) -> tuple[list[float], int]:
        """Those of its storeys above the ground, and how many are below it."""
        parts = [] if building is None else [each for own in building.IsDecomposedBy for each in own.RelatedObjects]
        storeys = [each for each in parts if each.is_a("IfcBuildingStorey")]
        stated = np.array([each.Elevation or 0 for each in storeys], float) * self.geometry.scale
        levels = np.array([self.geometry.place_of(each)[2] for each in storeys])
        if len(storeys) > 1 and np.ptp(levels) == 0:
            levels = levels + stated
        below = (stated < -1.5) & (stated > -1.5).any()
        below |= np.array([self.properties(each).get("aboveground") == "false" for each in storeys], bool)
        below &= ~below.all()
        return sorted(levels[~below].tolist()), int(below.sum())


def _is_any(entity: Entity, *kinds: str) -> bool:
    return any(map(entity.is_a, kinds))


def _is_room(product: _Product) -> bool:
    """Gardens and balconies may be spaces too."""
    if not product.entity.is_a("IfcSpace") or product.values.get("isexternal") == "true":
        return False
    kinds = (getattr(product.entity, name, None) for name in ("PredefinedType", "InteriorOrExteriorSpace"))
    return "EXTERNAL" not in kinds


def _masses_in(solids: Sequence[Solid]) -> Iterator[Mass]:
    for solid in solids:
        prisms = [(solid.plan, solid.base, solid.top)] if solid.faces is None else prisms_of(solid.faces)
        for footprint, base, top in prisms or [(solid.plan, solid.base, solid.top)]:
            for part in polygons_in(footprint if footprint.is_valid else shapely.make_valid(footprint)):
                top = solid.top if np.isnan(top) else top
                rise = 0.0 if solid.faces is None else pitched_roof(solid.faces, part, top)[0]
                yield Mass(part if solid.faces is None else part.simplify(1e-4), float(base), float(top), None, rise)


def _carries(lower: Mass, upper: Mass) -> bool:
    if abs(lower.top - upper.base) > 0.05:
        return False
    return lower.footprint == upper.footprint or shapely.hausdorff_distance(lower.footprint, upper.footprint) < 0.01


def _overlap(one: Mass, other: Mass) -> bool:
    is_level = min(one.top, other.top) - max(one.base, other.base) > 0.5
    return is_level and (one.footprint & other.footprint).area > one.footprint.area / 2


def _storeys_in(mass: Mass, levels: Sequence[float]) -> int | None:
    """By the building's storeys, if they divide it into floors of a likely height."""
    count = sum(mass.base - 1 < level < mass.top - mass.rise - 1.5 for level in levels)
    return count if count and 2.2 < (mass.top - mass.rise - mass.base) / count < 5.5 else None


def _unused(name: str, names: set[str]) -> str:
    found, number = name, 1
    while found in names:
        found = f"{name} ({(number := number + 1)})"
    names.add(found)
    return found


def _piece(mass: Mass, layer: str, values: dict[str, str]) -> Piece:
    own = {"storeys": str(mass.storeys)} if mass.storeys else {}
    own |= {ROOF_RISE: str(mass.rise)} if mass.rise else {}
    return Piece("EXTRUSION", layer, shapely.force_3d(mass.footprint, mass.base), mass.top - mass.base, values | own)
