"""Writes buildings as Rhino and IFC files, as other programs would, with each format's own library and none of ours."""

import ifcopenshell.api.aggregate
import ifcopenshell.api.context
import ifcopenshell.api.geometry
import ifcopenshell.api.georeference
import ifcopenshell.api.owner
import ifcopenshell.api.project
import ifcopenshell.api.pset
import ifcopenshell.api.root
import ifcopenshell.api.spatial
import ifcopenshell.api.unit
import numpy as np
import rhino3dm as rhino
import shapely
from ifcopenshell.util.shape_builder import ShapeBuilder

from samples.building_files import Building, faces_of, rings_of

api = ifcopenshell.api
RHINO_UNITS = {"m": rhino.UnitSystem.Meters, "mm": rhino.UnitSystem.Millimeters, "ft": rhino.UnitSystem.Feet}


def curve_of(ring, z=0.0):
    return rhino.PolylineCurve([rhino.Point3d(x, y, z) for x, y in np.asarray(ring).tolist()])


def extrusion_of(building):
    """Of a footprint with no holes."""
    ring = rings_of(shapely.orient_polygons(building.footprint))[0]
    return rhino.Extrusion.Create(curve_of(ring, building.ground), building.height, True)


def brep_of(building):
    return extrusion_of(building).ToBrep(True)


def mesh_of_faces(faces):
    mesh = rhino.Mesh()
    mesh.Vertices.UseDoublePrecisionVertices = True
    for face in faces:
        mesh.Faces.AddFace(*(mesh.Vertices.AddPoint3d(*point) for point in face))
    return mesh


def mesh_of(building):
    return mesh_of_faces(faces_of(building))


class RhinoModel:
    """In the making. Everything is given in its own unit."""

    def __init__(self, unit="m"):
        self.file, self._layers = rhino.File3dm(), {}
        self.file.Settings.ModelUnitSystem = RHINO_UNITS[unit]

    def layer(self, path, visible=True):
        """Its index. A sublayer is named as in `Design::Flats`."""
        if path not in self._layers:
            parent, _, name = path.rpartition("::")
            layer = rhino.Layer()
            layer.Name, layer.Visible = name, visible
            if parent:
                layer.ParentLayerId = self.file.Layers[self.layer(parent)].Id
            self._layers[path] = self.file.Layers.Add(layer)
        return self._layers[path]

    def attributes(self, layer, name="", **text):
        attributes = rhino.ObjectAttributes()
        attributes.LayerIndex, attributes.Name = self.layer(layer), name
        for key, value in text.items():
            attributes.SetUserString(key, str(value))
        return attributes

    def add(self, geometry, layer="Buildings", name="", **text):
        self.file.Objects.Add(geometry, self.attributes(layer, name, **text))
        return self

    def block(self, name, *parts):
        """The id of a new definition."""
        attributes = tuple(self.attributes("Default") for _ in parts)
        index = self.file.InstanceDefinitions.Add(name, "", "", "", rhino.Point3d(0, 0, 0), parts, attributes)
        return self.file.InstanceDefinitions[index].Id

    def write(self, path):
        assert self.file.Write(str(path), 7)
        return path.name


def placed_block(definition, x, y, degrees=0.0):
    turn = rhino.Transform.Rotation(np.radians(degrees), rhino.Vector3d(0, 0, 1), rhino.Point3d(0, 0, 0))
    return rhino.InstanceReference(definition, rhino.Transform.Multiply(rhino.Transform.Translation(x, y, 0), turn))


class IfcModel:
    """In the making. Everything is given in metres, whatever its own unit."""

    def __init__(self, schema="IFC4", unit="m"):
        self.file = file = api.project.create_file(schema)
        self._scale = {"m": 1.0, "mm": 1000.0}[unit]
        if schema == "IFC2X3":
            person, firm = api.owner.add_person(file), api.owner.add_organisation(file)
            api.owner.add_person_and_organisation(file, person=person, organisation=firm)
            api.owner.add_application(file)
        project = api.root.create_entity(file, "IfcProject", name="Theirs")
        length = api.unit.add_si_unit(file, "LENGTHUNIT", "MILLI" if unit == "mm" else None)
        api.unit.assign_unit(file, [length])
        self.context = api.context.add_context(file, "Model")
        self._body = api.context.add_context(file, "Model", "Body", "MODEL_VIEW", self.context)
        self.site = self._part("IfcSite", "Site", project)

    def _placed(self, product, z):
        matrix = np.eye(4)
        matrix[2, 3] = z
        api.geometry.edit_object_placement(self.file, product, matrix)
        return product

    def _part(self, kind, name, whole, z=0.0):
        part = api.root.create_entity(self.file, kind, name=name)
        api.aggregate.assign_object(self.file, [part], whole)
        return self._placed(part, z)

    def building(self, name, levels=(), use=None):
        """It, and its storeys."""
        building = self._part("IfcBuilding", name, self.site)
        storeys = [self._part("IfcBuildingStorey", f"At {level}", building, level) for level in levels]
        for storey, level in zip(storeys, levels, strict=True):
            storey.Elevation = level * self._scale
        if use:
            self.describe(building, "Pset_BuildingCommon", OccupancyType=use)
        return building, storeys

    def describe(self, product, name, **properties):
        api.pset.edit_pset(self.file, api.pset.add_pset(self.file, product, name), properties=properties)

    def add(self, kind, within, solid, name=None):
        """A `Building` is extruded, and a list of faces is a mesh."""
        file, builder = self.file, ShapeBuilder(self.file)
        if kind == "IfcSpace":
            product = self._part(kind, name, within)
        else:
            product = api.root.create_entity(file, kind, name=name)
            api.spatial.assign_container(file, [product], within)
        if isinstance(solid, Building):
            outer, *holes = (
                builder.polyline((ring[:-1] * self._scale).tolist(), closed=True) for ring in rings_of(solid.footprint)
            )
            item = builder.extrude(builder.profile(outer, inner_curves=holes), float(solid.height * self._scale))
        else:
            points = list(dict.fromkeys(point for face in solid for point in face))
            faces = [[points.index(point) for point in face] for face in solid]
            item = builder.faceted_brep((np.array(points, float) * self._scale).tolist(), faces)
        api.geometry.assign_representation(file, product, builder.get_representation(self._body, [item]))
        return self._placed(product, solid.ground if isinstance(solid, Building) else 0.0)

    def walls(self, within, footprint, base, height):
        """One of 0.3 m inside each edge."""
        for ring in rings_of(shapely.orient_polygons(footprint)):
            for at in range(len(ring) - 1):
                wall = shapely.LineString(ring[at : at + 2]).buffer(0.3, single_sided=True)
                self.add("IfcWall", within, Building(wall, height, base))

    def place_on_map(self, crs, east, north, degrees=0.0, height=0.0):
        """Its x axis is so many degrees anticlockwise from east."""
        turn = {
            "XAxisAbscissa": float(np.cos(np.radians(degrees))),
            "XAxisOrdinate": float(np.sin(np.radians(degrees))),
        }
        place = {"Eastings": float(east), "Northings": float(north), "OrthogonalHeight": float(height)}
        api.georeference.add_georeferencing(self.file)
        api.georeference.edit_georeferencing(self.file, place | turn, {"Name": crs})

    def write(self, path):
        self.file.write(str(path))
        return path.name
