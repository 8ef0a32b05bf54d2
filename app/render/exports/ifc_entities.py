"""Makes the entities of an IFC4 file: its project, and placements, solids, properties and relations."""

import uuid
from collections.abc import Hashable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ifcopenshell
import ifcopenshell.guid
import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.exact_json import Json
from townsmith.core.shapes import polygons_in
from townsmith.render.exports.cad_objects import CadLayer

Entity = Any
"""IfcOpenShell gives an entity's attributes by name, at run time."""
_LONGEST_LABEL = 255
_HAIR = 2e-4
"""Metres."""
_VALUE_TYPES = {bool: "IfcBoolean", int: "IfcInteger", float: "IfcReal", str: "IfcLabel"}
_MEASURES = {"area": "IfcAreaMeasure"} | dict.fromkeys(("base", "top", "level", "width"), "IfcLengthMeasure")
_QUANTITIES = {"Area": "IfcQuantityArea", "Volume": "IfcQuantityVolume", "Height": "IfcQuantityLength"}


class IfcEntities:
    """A file in the making, in metres from an origin. What is made twice alike is written once.

    Args:
        seed: With an object's key, this decides its GlobalId.
        north: The bearing of true north in degrees, clockwise from +y.
    """

    def __init__(self, title: str, seed: str, origin: tuple[float, float], north: float) -> None:
        self.file, self._origin = ifcopenshell.file(schema="IFC4"), np.array(origin)
        self._namespace = uuid.uuid5(uuid.NAMESPACE_OID, seed)
        self._made: dict[Hashable, Entity] = {}
        self._drawn_on: dict[str, list[Entity]] = {}
        self._related: dict[tuple[str, int], tuple[Entity, list[Entity]]] = {}
        kinds = {"LENGTHUNIT": "METRE", "AREAUNIT": "SQUARE_METRE", "VOLUMEUNIT": "CUBIC_METRE"}
        kinds["PLANEANGLEUNIT"] = "RADIAN"
        units = [self.new("IfcSIUnit", None, kind, None, name) for kind, name in kinds.items()]
        self.metre = units[0]
        true_north = self.new("IfcDirection", (float(np.sin(np.radians(north))), float(np.cos(np.radians(north)))))
        self.context = self.new("IfcGeometricRepresentationContext", None, "Model", 3, 1e-5, self._axes(), true_north)
        self._contexts = {
            name: self.file.create_entity(
                "IfcGeometricRepresentationSubContext", name, "Model", ParentContext=self.context, TargetView=view
            )
            for name, view in (("Body", "MODEL_VIEW"), ("Axis", "GRAPH_VIEW"), ("FootPrint", "MODEL_VIEW"))
        }
        assignment = self.new("IfcUnitAssignment", units)
        self.project = self.rooted(
            "IfcProject", "project", title, RepresentationContexts=[self.context], UnitsInContext=assignment
        )

    def new(self, kind: str, *attributes: object) -> Entity:
        """An entity, from its attributes in the schema's order."""
        return self.file.create_entity(kind, *attributes)

    def shared(self, kind: str, *attributes: Hashable) -> Entity:
        """As `new`, for attributes that are plain values."""
        if (key := (kind, attributes)) not in self._made:
            self._made[key] = self.new(kind, *attributes)
        return self._made[key]

    def rooted(self, kind: str, key: str, name: str | None = None, **attributes: object) -> Entity:
        """An entity that has a GlobalId. No other of its kind may have its key."""
        guid = ifcopenshell.guid.compress(uuid.uuid5(self._namespace, f"{kind} {key}").hex)
        texts = {key: cell[:_LONGEST_LABEL] for key, cell in attributes.items() if isinstance(cell, str)}
        return self.file.create_entity(kind, guid, None, name and name[:_LONGEST_LABEL], **attributes | texts)

    def _axes(self, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Entity:
        if (key := ("axes", place := (round(x, 6) + 0.0, round(y, 6) + 0.0, round(z, 6) + 0.0))) not in self._made:
            self._made[key] = self.new("IfcAxis2Placement3D", self.new("IfcCartesianPoint", place))
        return self._made[key]

    def placement(self, within: Entity | None, z: float = 0.0, at: shapely.Point | None = None) -> Entity:
        """So far above that of another product, and at the origin unless a point is given."""
        x, y = (0.0, 0.0) if at is None else (shapely.get_coordinates(at)[0] - self._origin).tolist()
        return self.new("IfcLocalPlacement", within and within.ObjectPlacement, self._axes(x, y, float(z)))

    def curve(self, points: Floats, closed: bool) -> Entity:
        """A polyline through points (n, 2) or (n, 3). The last point of a closed one is its first."""
        points = points.round(6) + 0.0
        points = points[np.append(np.diff(points, axis=0).any(axis=1), True)]
        listed = self.new(f"IfcCartesianPointList{points.shape[1]}D", (points[:-1] if closed else points).tolist())
        segments = [self.new("IfcLineIndex", [*range(1, len(points)), 1])] if closed else None
        return self.new("IfcIndexedPolyCurve", listed, segments, False)

    def local(self, shape: shapely.Geometry) -> Floats:
        """Its points (n, 2), from the origin."""
        return shapely.get_coordinates(shape) - self._origin

    def prisms(
        self, footprint: shapely.Geometry, height: float, layer: CadLayer, opacity: float = 1.0, base: float = 0.0
    ) -> list[Entity]:
        """Solids that rise from the placement of their product, or from a `base` above that.

        There is one unless the footprint has parts, or narrows to a hair, which modellers cannot make a solid of.
        """
        if not footprint.is_valid or shapely.minimum_clearance(footprint) < _HAIR:
            footprint = shapely.make_valid(footprint, method="structure", keep_collapsed=False)
            opened = footprint.buffer(-_HAIR, join_style="mitre").buffer(_HAIR, join_style="mitre").simplify(_HAIR)
            footprint = footprint.buffer(2 * _HAIR, join_style="mitre") if opened.is_empty else opened
        return [self._prism(part, height, layer, opacity, base) for part in polygons_in(footprint)]

    def _prism(self, footprint: shapely.Polygon, height: float, layer: CadLayer, opacity: float, base: float) -> Entity:
        if (outline := ("profile", footprint.wkb)) not in self._made:
            outer, *holes = (self.curve(self.local(ring), True) for ring in shapely.get_rings(footprint))
            kind = "IfcArbitraryProfileDefWithVoids" if holes else "IfcArbitraryClosedProfileDef"
            self._made[outline] = self.new(kind, "AREA", None, outer, *([holes] if holes else []))
        if (key := (outline, base, round(height, 6), layer.colour, opacity)) not in self._made:
            self._made[key] = self._extrusion(self._made[outline], self._axes(z=base), height, layer, opacity)
        return self._made[key]

    def cylinder(self, diameter: float, base: float, height: float, layer: CadLayer) -> Entity:
        """A solid that stands over the placement of its product."""
        if (key := ("cylinder", diameter, base, height, layer.colour)) not in self._made:
            circle = self.shared("IfcCircleProfileDef", "AREA", None, None, diameter / 2)
            self._made[key] = self._extrusion(circle, self._axes(z=base), height, layer, 1.0)
        return self._made[key]

    def gable(self, ridge: Floats, span: float, rise: float, layer: CadLayer) -> Entity:
        """A pitched roof under a ridge (2, 2), whose eaves are at the placement of its product."""
        start, end = ridge - self._origin
        length = float(np.linalg.norm(end - start))
        x, y = ((end - start) / length).tolist()
        along, across = self.new("IfcDirection", (x, y, 0.0)), self.new("IfcDirection", (-y, x, 0.0))
        axes = self.new("IfcAxis2Placement3D", self.new("IfcCartesianPoint", (*start.tolist(), 0.0)), along, across)
        wall = self.curve(np.array([(-span / 2, 0), (span / 2, 0), (0, rise), (-span / 2, 0)]), True)
        return self._extrusion(self.new("IfcArbitraryClosedProfileDef", "AREA", None, wall), axes, length, layer, 1.0)

    def _extrusion(self, profile: Entity, axes: Entity, depth: float, layer: CadLayer, opacity: float) -> Entity:
        up = self.shared("IfcDirection", (0.0, 0.0, 1.0))
        solid = self.new("IfcExtrudedAreaSolid", profile, axes, up, max(round(float(depth), 6), 1e-3))
        if (key := ("style", layer.colour, opacity)) not in self._made:
            shading = self.new("IfcSurfaceStyleShading", self.new("IfcColourRgb", None, *layer.colour), 1 - opacity)
            self._made[key] = self.new("IfcSurfaceStyle", layer.name, "BOTH", [shading])
        self.new("IfcStyledItem", solid, [self._made[key]])
        return solid

    def shape(self, layer: CadLayer, solids: Sequence[Entity], **curves: Sequence[Entity]) -> Entity:
        """What a product looks like: its `Body`, and any curves that are its `Axis` or its `FootPrint`."""
        kinds = {"Body": "SweptSolid", "Axis": "Curve2D", "FootPrint": "Curve2D"}
        made = [
            self.new("IfcShapeRepresentation", self._contexts[name], name, kinds[name], items)
            for name, items in {"Body": solids, **curves}.items()
        ]
        self._drawn_on.setdefault(layer.name, []).extend(made)
        return self.new("IfcProductDefinitionShape", None, None, made)

    def describe(self, products: Sequence[Entity], name: str, values: Mapping[str, Json], **kinds: str) -> None:
        """Give some products one property set. `kinds` has the type of any value that is not of the usual one."""
        properties = []
        for heading, cell in values.items():
            kind = kinds.get(heading) or _VALUE_TYPES[type(cell)]
            kind = _MEASURES.get(heading, kind) if isinstance(cell, float) else kind
            kind = "IfcText" if isinstance(cell, str) and len(cell) > _LONGEST_LABEL else kind
            if isinstance(cell, int) and abs(cell) >= 2**31:
                kind, cell = "IfcLabel", str(cell)
            if (key := ("property", heading, kind, cell)) not in self._made:
                value = self.new(kind, cell)
                self._made[key] = self.new("IfcPropertySingleValue", heading[:_LONGEST_LABEL], None, value)
            properties.append(self._made[key])
        self._define(products, "IfcPropertySet", name, HasProperties=properties)

    def measure(self, products: Sequence[Entity], name: str, **sizes: float) -> None:
        """Give some products one set of quantities. The end of each one's name says what it is."""
        quantities = [
            self.shared(kind, heading, None, None, round(float(size), 3))
            for heading, size in sizes.items()
            for end, kind in _QUANTITIES.items()
            if heading.endswith(end)
        ]
        self._define(products, "IfcElementQuantity", name, Quantities=quantities)

    def _define(self, products: Sequence[Entity], kind: str, name: str, **contents: object) -> None:
        key = f"{products[0].GlobalId} {name}"
        made = self.rooted(kind, key, name, **contents)
        self.rooted("IfcRelDefinesByProperties", key, RelatedObjects=products, RelatingPropertyDefinition=made)

    def relate(self, kind: str, one: Entity, member: Entity) -> None:
        """Add a member to the relation of this kind that `one` heads."""
        self._related.setdefault((kind, one.id()), (one, []))[1].append(member)

    def write(self, path: Path, name: str) -> None:
        """Make the relations and the layers, and save the file."""
        sides = {
            "IfcRelAggregates": ("RelatingObject", "RelatedObjects"),
            "IfcRelContainedInSpatialStructure": ("RelatingStructure", "RelatedElements"),
            "IfcRelDefinesByType": ("RelatingType", "RelatedObjects"),
            "IfcRelAssignsToGroup": ("RelatingGroup", "RelatedObjects"),
            "IfcRelDeclares": ("RelatingContext", "RelatedDefinitions"),
        }
        for (kind, _), (one, members) in self._related.items():
            self.rooted(kind, one.GlobalId, None, **dict(zip(sides[kind], (one, members), strict=True)))
        for layer, shapes in self._drawn_on.items():
            self.new("IfcPresentationLayerAssignment", layer, None, shapes)
        header = self.file.header
        header.file_description.description = ("ViewDefinition [ReferenceView_V1.2]",)
        header.file_name.name = name[:_LONGEST_LABEL]
        header.file_name.originating_system = f"townsmith - townsmith - {version('townsmith')}"
        # IfcOpenShell's own writing does not say when it fails.
        path.write_text(self.file.to_string(), "utf-8", newline="\n")
