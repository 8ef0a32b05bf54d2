"""Writes a design as IFC4: a site, buildings, their storeys, and homes and cores as spaces."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from townsmith.core.presentation import EAVES, RIDGE
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.features import as_text
from townsmith.files.gis.marks import PROPERTY_SET, UNSEEN
from townsmith.render.drawing import Drawing
from townsmith.render.exports.buildings import GROUND, Building, plain
from townsmith.render.exports.cad_objects import CadObject, CadPlan
from townsmith.render.exports.ifc_entities import Entity, IfcEntities
from townsmith.render.exports.roofs import ridge_of

_PART_OF, _CONTAINED = "IfcRelAggregates", "IfcRelContainedInSpatialStructure"
_INSIDE = ("homes", "cores", "entrances")
_CIVIL = ("streets", "street_surfaces", "main_roads", "carriageway", "parking", "entries")
_SHEET, _LINE_WIDTH = 0.01, 0.2
"""Metres: between flat layers, so that later ones lie on top, and across the strip that shows a line."""
_ONE_LEVEL = 1.5
"""Metres. Floors of one building that are nearer than this are one storey."""
_MOST_STOREYS = 300
_SPACE_OPACITY = 0.4


class _Floor(NamedTuple):
    """One storey of one prism."""

    prism: CadObject
    base: float
    top: float


class _Storey(NamedTuple):
    entity: Entity
    level: float
    height: float


def write_ifc(drawing: Drawing, title: str, crs: str | None, path: Path) -> None:
    """Each object has its row's columns as properties. The same design always has the same GlobalIds."""
    plan = CadPlan(drawing.layers)
    model = _Model(plan, IfcEntities(title, f"{title} {plan.site.wkb_hex}", plan.origin, drawing.north), crs)
    members: dict[str, list[CadObject]] = {building.name: [] for building in plan.buildings}
    owners = {building.key: building for building in plan.buildings if building.key}
    for each in plan.objects:
        owner = each.building
        if owner is None and each.mark.layer in _INSIDE:
            owner = owners.get(as_text(each.values.get("building")))
        if owner is not None:
            members[owner.name].append(each)
        elif each.mark.layer != drawing.layers[0].name:
            model.add_outside(each)
    for building in plan.buildings:
        model.add_building(building, members[building.name])
    model.ifc.write(path, title)


class _Model:
    """The site, and what is put on it."""

    def __init__(self, plan: CadPlan, ifc: IfcEntities, crs: str | None) -> None:
        self._plan, self.ifc, self._groups = plan, ifc, dict[tuple[str, str], Entity]()
        flat = dict.fromkeys(each.mark.layer for each in plan.objects if each.top is None)
        self._lifts = {name: _SHEET * (place + 1) for place, name in enumerate(flat)}
        self._site = self._add_site(crs)
        if crs is not None or any(plan.origin):
            self._place_on_map(crs)
        if unseen := plan.unseen():
            ifc.describe([ifc.project], "Townsmith_Dwellings", {UNSEEN: unseen})

    def _add_site(self, crs: str | None) -> Entity:
        ifc, plan, first = self.ifc, self._plan, self._plan.objects[0]
        parts, level = polygons_in(plan.site), plan.level_of(plan.site)
        outline = [ifc.curve(ifc.local(ring), True) for ring in shapely.get_rings(parts)]
        # Everything else is placed from the site's own placement, so only its solid is lowered.
        solids = ifc.prisms(plan.site, _SHEET, first.layer, base=level - _SHEET)
        site = ifc.rooted(
            "IfcSite",
            "site",
            "Site",
            ObjectPlacement=ifc.placement(None),
            Representation=ifc.shape(first.layer, solids, FootPrint=outline),
            CompositionType="ELEMENT",
        )
        if crs is not None:
            degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*plan.origin)
            site.RefLongitude, site.RefLatitude = map(_compound_angle, degrees)
            site.RefElevation = 0.0
        ifc.relate(_PART_OF, ifc.project, site)
        ifc.describe([site], PROPERTY_SET, first.attributes)
        ifc.measure([site], "Qto_SiteBaseQuantities", GrossArea=plan.site.area)
        return site

    def _place_on_map(self, crs: str | None) -> None:
        """A CRS that has no EPSG code is given as well-known text."""
        ifc, system = self.ifc, None if crs is None else pyproj.CRS(crs)
        if system is None:
            name, description = "local", "The study's own metres"
        elif code := system.to_epsg():
            name, description = f"EPSG:{code}", system.name
        else:
            name, description = "WKT", system.to_wkt()
        datum = system.datum.name if system is not None and system.datum is not None else None
        target = ifc.new("IfcProjectedCRS", name, description, datum, None, None, None, ifc.metre)
        ifc.new("IfcMapConversion", ifc.context, target, *self._plan.origin, 0.0, 1.0, 0.0, 1.0)

    def _product(
        self, kind: str, given: CadObject, within: Entity, placement: Entity, shape: Entity, part: str = "", **own: str
    ) -> Entity:
        """`part` tells apart the several products of one object."""
        mark = given.mark
        key, name = f"{mark.layer} {mark.row} {mark.part} {part}", f"{mark.name}, {part}" if part else mark.name
        made = self.ifc.rooted(kind, key, name, ObjectPlacement=placement, Representation=shape, **own)
        self.ifc.relate(_PART_OF if kind == "IfcSpace" else _CONTAINED, within, made)
        return made

    def add_outside(self, given: CadObject, within: _Storey | None = None) -> None:
        """A neighbour, a step of the ground, or something that lies on it. A line or a point gets a slight body."""
        ifc, shape, layer, family = self.ifc, given.shape, given.layer, given.mark.layer
        level = self._plan.level_of(shape) if given.base is None else given.base
        lift, curves = self._lifts.get(family, _SHEET), {}
        if shape.geom_type == "Point":
            level, crown = shape.z if shape.has_z else within.level if within else level, given.values.get("crown")
            solids = [ifc.cylinder(0.4, 0.0, 2.0, layer)]
            solids += [ifc.cylinder(crown, 2.0, 0.7 * crown, layer)] if isinstance(crown, float) and crown > 0 else []
        elif shape.geom_type == "Polygon":
            if not shape.area:
                return
            solids = ifc.prisms(shape, lift if given.top is None else given.top - level, layer)
        else:
            if shape.length < 1e-3:
                return
            strip = shape.buffer(_LINE_WIDTH / 2, cap_style="square", join_style="mitre")
            solids, curves = ifc.prisms(strip, lift, layer), {"Axis": [ifc.curve(ifc.local(shape), False)]}
        own = {"ObjectType": plain(as_text(given.values.get("kind"))) or family, "PredefinedType": "USERDEFINED"}
        if family == GROUND:
            kind, own["PredefinedType"] = "IfcGeographicElement", "TERRAIN"
        elif given.top is not None or family in _INSIDE:
            kind, own["ObjectType"] = "IfcBuildingElementProxy", plain(as_text(given.values.get("use"))) or family
        elif family in _CIVIL:
            kind, own = "IfcCivilElement", {"ObjectType": own["ObjectType"]}
        else:
            kind = "IfcGeographicElement"
        parent, datum = (self._site, 0.0) if within is None else (within.entity, within.level)
        placement = ifc.placement(parent, level - datum, shape if shape.geom_type == "Point" else None)
        made = self._product(kind, given, parent, placement, ifc.shape(layer, solids, **curves), **own)
        ifc.describe([made], PROPERTY_SET, given.attributes)

    def add_building(self, building: Building, members: Sequence[CadObject]) -> None:
        """With a mass for each storey of each of its prisms, and the homes, cores and entrances among `members`."""
        ifc, prisms = self.ifc, [each for each in members if each.building is not None]
        floors = {prism: _floors_of(prism) for prism in prisms}
        every = sorted((floor for own in floors.values() for floor in own), key=lambda floor: floor.base)
        ground, top = every[0].base, max(floor.top for floor in every)
        made = ifc.rooted(
            "IfcBuilding",
            building.name,
            building.name,
            ObjectType=plain(as_text(prisms[0].values.get("type"))) or None,
            ObjectPlacement=ifc.placement(self._site, ground),
            CompositionType="ELEMENT",
            ElevationOfRefHeight=ground,
        )
        ifc.relate(_PART_OF, self._site, made)
        storeys = self._add_storeys(made, every)
        uses = dict.fromkeys(filter(None, (as_text(each.values.get("use")) for each in prisms)))
        common = {"BuildingID": building.key, "OccupancyType": ", ".join(uses), "NumberOfStoreys": len(storeys)}
        ifc.describe([made], "Pset_BuildingCommon", {k: v for k, v in common.items() if v}, BuildingID="IfcIdentifier")
        ifc.measure(
            [made],
            "Qto_BuildingBaseQuantities",
            Height=max((each.top or 0) + RIDGE * (each.gable is not None) for each in prisms) - ground,
            FootprintArea=shapely.union_all(shapely.make_valid([each.shape for each in prisms])).area,
            GrossFloorArea=sum(floor.prism.shape.area for floor in every),
        )
        for prism, own in floors.items():
            self._add_masses(prism, own, storeys)
        homes = [each for each in members if each.mark.layer == "homes" and each.shape.area]
        for each in (each for each in members if each.building is None):
            if each.mark.layer == "homes" and each.shape.area:
                self._add_home(each, storeys, top if len(homes) == 1 else None)
            elif each.shape.area:
                self._add_core(each, storeys)
            else:
                self.add_outside(each, storeys[0])

    def _add_storeys(self, building: Entity, floors: Sequence[_Floor]) -> list[_Storey]:
        """`floors` are from the lowest up."""
        ifc, levels, storeys = self.ifc, list[list[_Floor]](), []
        for floor in floors:
            if not levels or floor.base - levels[-1][0].base >= _ONE_LEVEL:
                levels.append([])
            levels[-1].append(floor)
        for number, own in enumerate(levels):
            level, height = own[0].base, min(floor.top for floor in own) - own[0].base
            elevation = round(level - floors[0].base, 6)
            made = ifc.rooted(
                "IfcBuildingStorey",
                f"{building.GlobalId} {number}",
                f"Storey {number}",
                ObjectPlacement=ifc.placement(building, elevation),
                CompositionType="ELEMENT",
                Elevation=elevation,
            )
            ifc.relate(_PART_OF, building, made)
            area = sum(floor.prism.shape.area for floor in own)
            ifc.measure([made], "Qto_BuildingStoreyBaseQuantities", GrossHeight=height, GrossFloorArea=area)
            storeys.append(_Storey(made, level, height))
        return storeys

    def _add_masses(self, prism: CadObject, floors: Sequence[_Floor], storeys: Sequence[_Storey]) -> None:
        ifc, layer, made = self.ifc, prism.layer, []
        use = plain(as_text(prism.values.get("use"))) or "mass"
        for place, floor in enumerate(floors):
            storey = _storey_at(storeys, floor.base)
            shape = ifc.shape(layer, ifc.prisms(prism.shape, floor.top - floor.base, layer))
            placement = ifc.placement(storey.entity, floor.base - storey.level)
            own = {"ObjectType": use, "PredefinedType": "USERDEFINED"}
            made.append(
                self._product("IfcBuildingElementProxy", prism, storey.entity, placement, shape, f"mass {place}", **own)
            )
        if (corners := prism.gable) is not None:
            roof = ifc.gable(ridge_of(corners), float(np.linalg.norm(corners[3] - corners[0])), RIDGE - EAVES, layer)
            storey = _storey_at(storeys, floors[-1].base)
            placement, shape = ifc.placement(storey.entity, floors[-1].top - storey.level), ifc.shape(layer, [roof])
            made.append(
                self._product("IfcRoof", prism, storey.entity, placement, shape, "roof", PredefinedType="GABLE_ROOF")
            )
        ifc.describe(made, PROPERTY_SET, prism.attributes)

    def _add_space(
        self, given: CadObject, storey: _Storey, level: float, height: float, part: str, kind: str
    ) -> Entity:
        ifc = self.ifc
        shape = ifc.shape(given.layer, ifc.prisms(given.shape, height, given.layer, _SPACE_OPACITY))
        own = {"ObjectType": given.mark.layer.removesuffix("s"), "LongName": kind, "CompositionType": "ELEMENT"}
        placement = ifc.placement(storey.entity, level - storey.level)
        return self._product("IfcSpace", given, storey.entity, placement, shape, part, PredefinedType="INTERNAL", **own)

    def _add_home(self, home: CadObject, storeys: Sequence[_Storey], top: float | None) -> None:
        """A house, which has a `top`, is one space through all its floors."""
        ifc, values = self.ifc, home.values
        number = values["storey"] if isinstance(values.get("storey"), int | float) else 0
        level = storeys[int(np.clip(number, 0, len(storeys) - 1))].level if home.base is None else home.base
        storey, kind = _storey_at(storeys, level), plain(as_text(values.get("type")))
        height = storey.height if top is None or top <= level else top - level
        made = self._add_space(home, storey, level, height, "", kind or "Home")
        ifc.describe([made], PROPERTY_SET, home.attributes)
        area = values["area"] if isinstance(values.get("area"), int | float) else home.shape.area
        ifc.measure([made], "Qto_SpaceBaseQuantities", Height=height, NetFloorArea=area)
        if kind:
            ifc.relate("IfcRelDefinesByType", self._group("IfcSpaceType", kind, PredefinedType="SPACE"), made)
        if tenure := plain(as_text(values.get("tenure"))):
            ifc.relate("IfcRelAssignsToGroup", self._group("IfcZone", tenure, ObjectType="tenure"), made)

    def _add_core(self, core: CadObject, storeys: Sequence[_Storey]) -> None:
        """A space on each storey that it serves."""
        served = storeys[: int(core.mark.storeys)] if core.mark.storeys >= 1 else storeys
        made = [
            self._add_space(core, storey, storey.level, storey.height, f"storey {number}", "Core")
            for number, storey in enumerate(served)
        ]
        self.ifc.describe(made, PROPERTY_SET, core.attributes)
        self.ifc.measure(made, "Qto_SpaceBaseQuantities", NetFloorArea=core.shape.area)

    def _group(self, kind: str, name: str, **own: str) -> Entity:
        if (kind, name) not in self._groups:
            self._groups[kind, name] = self.ifc.rooted(kind, name, name, **own)
            self.ifc.relate("IfcRelDeclares", self.ifc.project, self._groups[kind, name])
        return self._groups[kind, name]


def _floors_of(prism: CadObject) -> list[_Floor]:
    """Of equal heights, but that under a pitched roof the last stops at the eaves."""
    assert prism.base is not None and prism.top is not None
    most = min(_MOST_STOREYS, (prism.top - prism.base) // _ONE_LEVEL)
    count = int(max(min(prism.mark.storeys, most), 1))
    levels = np.linspace(prism.base, prism.top, count + 1).round(6).tolist()
    levels[-1] += EAVES * (prism.gable is not None)
    return [_Floor(prism, base, top) for base, top in pairwise(levels)]


def _storey_at(storeys: Sequence[_Storey], level: float) -> _Storey:
    return next((storey for storey in reversed(storeys) if storey.level <= level + 0.01), storeys[0])


def _compound_angle(degrees: float) -> tuple[int, ...]:
    """Degrees, minutes, seconds and millionths of a second, all of one sign."""
    seconds, millionths = divmod(round(abs(degrees) * 3600e6), 10**6)
    return tuple(
        part if degrees >= 0 else -part for part in (seconds // 3600, seconds // 60 % 60, seconds % 60, millionths)
    )
