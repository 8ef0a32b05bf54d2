"""Writes buildings in each format, with that format's own library or by its specification, and none of our code."""

import gzip
import json
import zipfile
from itertools import pairwise
from typing import NamedTuple

import ezdxf
import numpy as np
import openpyxl
import osmium
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely
from ezdxf.render import MeshVertexMerger

DXF_UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6}


class Building(NamedTuple):
    """In the units of the file that it is written to."""

    footprint: shapely.Polygon
    height: float
    ground: float = 0.0


def rings_of(polygon):
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def faces_of(building):
    """A prism as lists of (x, y, z): triangles for its floor and roof, and a quadrilateral for each wall."""
    low, high = building.ground, building.ground + building.height
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(building.footprint))
    flat = [[(x, y, z) for x, y in each.exterior.coords[:3]] for each in triangles for z in (low, high)]
    edges = [(ring[at], ring[at + 1]) for ring in rings_of(building.footprint) for at in range(len(ring) - 1)]
    return flat + [[(*a, low), (*b, low), (*b, high), (*a, high)] for a, b in edges]


def solid_of(building):
    return shapely.MultiPolygon([shapely.Polygon(face) for face in faces_of(building)])


def write_shapes(path, shapes, crs, columns=None, **options):
    """Through GDAL, in the format that the suffix or a `driver` names."""
    arrays = {
        name: np.array(cells, object if any(isinstance(cell, str) for cell in cells) else float)
        for name, cells in (columns or {}).items()
    }
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes}
    options.setdefault("geometry_type", kinds.pop() if len(kinds) == 1 else "Unknown")
    wkb = shapely.to_wkb(np.array(shapes, object), flavor="iso")
    pyogrio.raw.write(path, wkb, list(arrays.values()), list(arrays), crs=crs, **options)
    return path.name


def write_with_heights(path, buildings, crs, **options):
    heights = {"height": [each.height for each in buildings]}
    return write_shapes(path, [each.footprint for each in buildings], crs, heights, **options)


def write_with_elevations(path, buildings, crs):
    levels = {"z_max": [each.ground + each.height for each in buildings], "z_min": [each.ground for each in buildings]}
    return write_shapes(path, [each.footprint for each in buildings], crs, levels)


def write_solids(path, buildings, crs, **options):
    return write_shapes(path, [solid_of(each) for each in buildings], crs, **options)


def write_multipatch(path, buildings, crs):
    return write_solids(path, buildings, crs, layer_options={"SHPT": "MULTIPATCH"})


def write_zipped_shapefile(path, buildings, crs):
    write_with_heights(path.with_suffix(".shp"), buildings, crs)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(path.with_suffix(part), f"data/{path.stem}{part}")


def write_geojson_lines(path, buildings, crs):
    """Compressed if the name says so, as Microsoft's footprints are."""
    features = [
        {"type": "Feature", "properties": {"height": height}, "geometry": shapely.geometry.mapping(footprint)}
        for footprint, height, _ in buildings
    ]
    data = "\n".join(map(json.dumps, features)).encode()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)


def write_geoparquet(path, shapes, crs, columns):
    """`shapes` may be WKB already."""
    cells = [shape if isinstance(shape, bytes) else shape.wkb for shape in shapes]
    about = {"encoding": "WKB", "crs": pyproj.CRS(crs).to_json_dict()}
    geo = json.dumps({"primary_column": "geometry", "columns": {"geometry": about}})
    pq.write_table(pa.table(columns | {"geometry": cells}, metadata={"geo": geo}), path)
    return path.name


def write_parquet(path, buildings, crs):
    write_geoparquet(path, [each.footprint for each in buildings], crs, {"height": [each.height for each in buildings]})


def write_table(path, buildings, crs):
    rows = [("WKT", "Height"), *((shapely.to_wkt(each.footprint, -1), each.height) for each in buildings)]
    if path.suffix == ".csv":
        path.write_text("".join(f'"{shape}",{height}\n' for shape, height in rows))
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def kml_polygon(footprint, z=0, options=""):
    rings = [" ".join(f"{x!r},{y!r},{z}" for x, y in ring.tolist()) for ring in rings_of(footprint)]
    sides = ["outerBoundaryIs"] + ["innerBoundaryIs"] * (len(rings) - 1)
    edges = (
        f"<{side}><LinearRing><coordinates>{ring}</coordinates></LinearRing></{side}>\n"
        for side, ring in zip(sides, rings, strict=True)
    )
    return f"<Polygon>{options}\n{''.join(edges)}</Polygon>"


def kml_building(building):
    options = "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"
    return f"<Placemark>\n{kml_polygon(building.footprint, building.height, options)}\n</Placemark>\n"


def kml_document(body):
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n{body}</Document>\n</kml>'


def write_kml(path, buildings, crs):
    data = '<ExtendedData><Data name="height"><value>{}</value></Data></ExtendedData>'
    marks = (f"<Placemark>{data.format(height)}{kml_polygon(shape)}</Placemark>" for shape, height, _ in buildings)
    path.write_text(kml_document("".join(marks)))


def write_extruded_kml(path, buildings, crs):
    text = kml_document("".join(map(kml_building, buildings)))
    if path.suffix == ".kml":
        path.write_text(text)
        return
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", text)


def write_cityjson(path, buildings, crs):
    vertices, objects = {}, {}
    for number, building in enumerate(buildings):
        faces = [[[vertices.setdefault(point, len(vertices)) for point in face]] for face in faces_of(building)]
        objects[str(number)] = {"type": "Building", "geometry": [{"type": "Solid", "lod": "1", "boundaries": [faces]}]}
    origin = np.min(list(vertices), axis=0)
    city = {
        "type": "CityJSON",
        "version": "2.0",
        "metadata": {"referenceSystem": f"https://www.opengis.net/def/crs/EPSG/0/{crs.split(':')[1]}"},
        "transform": {"scale": [0.001] * 3, "translate": origin.tolist()},
        "CityObjects": objects,
        "vertices": np.rint((list(vertices) - origin) * 1000).astype(int).tolist(),
    }
    path.write_text(json.dumps(city, indent=0))


def citygml_faces(building, tag="lod1Solid"):
    def surface(face):
        points = " ".join(repr(float(value)) for point in (*face, face[0]) for value in point)
        ring = f'<gml:LinearRing><gml:posList srsDimension="3">{points}</gml:posList></gml:LinearRing>'
        return f"<gml:surfaceMember><gml:Polygon><gml:exterior>{ring}</gml:exterior></gml:Polygon></gml:surfaceMember>"

    faces = "\n".join(map(surface, faces_of(building)))
    return f"<bldg:{tag}><gml:CompositeSurface>\n{faces}\n</gml:CompositeSurface></bldg:{tag}>\n"


def citygml_model(buildings, crs):
    """From the contents of each building."""
    members = "".join(
        f"<cityObjectMember><bldg:Building>\n{own}</bldg:Building></cityObjectMember>\n" for own in buildings
    )
    return (
        '<CityModel xmlns="http://www.opengis.net/citygml/2.0" xmlns:gml="http://www.opengis.net/gml"\n'
        'xmlns:bldg="http://www.opengis.net/citygml/building/2.0">\n'
        f'<gml:boundedBy><gml:Envelope srsName="{crs}"/></gml:boundedBy>\n{members}</CityModel>'
    )


def write_citygml(path, buildings, crs):
    path.write_text(citygml_model(map(citygml_faces, buildings), crs))


class Extract:
    """An OpenStreetMap file in the making. Shapes are in degrees."""

    def __init__(self):
        self.nodes, self.ways, self.relations, self._numbers = [], [], [], {}

    def add(self, shape, **tags):
        """A polygon with holes becomes a relation. In a tag's key, two underscores stand for a colon."""
        tags = {key.replace("__", ":"): str(value) for key, value in tags.items()}
        if shape.geom_type == "Point":
            self._node(shape.coords[0], tags)
        elif shape.geom_type == "LineString" or not shape.interiors:
            self._way(shapely.get_coordinates(shape), tags)
        else:
            outer, *inner = rings_of(shape)
            ways = [(outer[:3], "outer"), (outer[2:][::-1], "outer"), *((ring, "inner") for ring in inner)]
            members = [("w", self._way(points, {}), role) for points, role in ways]
            number, tags = len(self.relations) + 1, tags | {"type": "multipolygon"}
            self.relations.append(osmium.osm.mutable.Relation(id=number, members=members, tags=tags))
        return self

    def write(self, path):
        """As XML or PBF, by the suffix."""
        with osmium.SimpleWriter(str(path), overwrite=True) as writer:
            for kind, elements in (("node", self.nodes), ("way", self.ways), ("relation", self.relations)):
                for element in elements:
                    getattr(writer, f"add_{kind}")(element)
        return path.name

    def _node(self, place, tags):
        if tags or place not in self._numbers:
            self._numbers[place] = len(self.nodes) + 1
            self.nodes.append(osmium.osm.mutable.Node(id=self._numbers[place], location=place, tags=tags))
        return self._numbers[place]

    def _way(self, points, tags):
        nodes = [self._node(tuple(point), {}) for point in points.tolist()]
        self.ways.append(osmium.osm.mutable.Way(id=len(self.ways) + 1, nodes=nodes, tags=tags))
        return len(self.ways)


def write_osm(path, buildings, crs):
    extract = Extract()
    for footprint, height, _ in buildings:
        extract.add(footprint, building="yes", height=height)
    extract.write(path)


def new_drawing(unit="m"):
    return ezdxf.new(units=DXF_UNIT_CODES[unit])


def draw_outline(layout, polygon, layer, **attributes):
    for ring in rings_of(polygon):
        layout.add_lwpolyline(ring[:-1], close=True, dxfattribs={"layer": layer, **attributes})


def draw_thick_outline(layout, building, layer="buildings"):
    draw_outline(layout, building.footprint, layer, thickness=building.height, elevation=building.ground)


def draw_thick_lines(layout, building, layer="buildings"):
    for ring in rings_of(building.footprint):
        for start, end in pairwise(ring):
            ends = (*start, building.ground), (*end, building.ground)
            layout.add_line(*ends, dxfattribs={"layer": layer, "thickness": building.height})


def _mesh_of(building):
    mesh = MeshVertexMerger()
    for face in faces_of(building):
        mesh.add_face(face)
    return mesh


def draw_mesh(layout, building, layer="buildings"):
    _mesh_of(building).render_mesh(layout, {"layer": layer})


def draw_polyface(layout, building, layer="buildings"):
    _mesh_of(building).render_polyface(layout, {"layer": layer})


def draw_faces(layout, building, layer="buildings"):
    _mesh_of(building).render_3dfaces(layout, {"layer": layer})


def draw_block(layout, building, layer="buildings"):
    """A mesh at half size and turned back a quarter, in a block that is placed so as to undo both."""
    (x, y), block = building.footprint.exterior.coords[0], layout.doc.blocks.new_anonymous_block()
    own = shapely.transform(building.footprint, lambda points: (points - (x, y))[:, ::-1] * (0.5, -0.5))
    draw_mesh(block, Building(own, building.height / 2), "0")
    sizes = dict.fromkeys(("xscale", "yscale", "zscale"), 2)
    layout.add_blockref(block.name, (x, y, building.ground), {"layer": layer, "rotation": 90, **sizes})


WAYS_TO_DRAW = (draw_thick_outline, draw_thick_lines, draw_mesh, draw_polyface, draw_faces, draw_block)
