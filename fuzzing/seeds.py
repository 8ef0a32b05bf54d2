"""Small valid files, which between them use each thing that a reader understands. Each function gives a list."""

import gzip
import io
import json
import re
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import osmium
import shapely
from shapely import affinity

from samples import building_files as files
from samples.building_files import Building
from samples.sites import reprojected
from samples.weather import weather_rows
from townsmith.examples import EXAMPLES, write_example

GRID = "EPSG:32631"


def placed(shape):
    return affinity.translate(shape, 448_000, 5_411_000)


def in_degrees(shape):
    return shapely.set_precision(reprojected(placed(shape), GRID, "EPSG:4326"), 1e-7, "pointwise")


_SITE, _HOUSE = shapely.box(0, 0, 240, 100), shapely.box(0, 120, 30, 140)
_COURT = shapely.box(60, 120, 110, 170) - shapely.box(75, 135, 95, 155)
SITE = placed(_SITE)
_BUILDINGS = [Building(placed(_HOUSE), 9, 30), Building(placed(_COURT), 21, 30)]
_IN_DEGREES = [Building(in_degrees(_HOUSE), 9), Building(in_degrees(_COURT), 21)]


def _written(name, write, *arguments):
    with TemporaryDirectory() as folder:
        write(Path(folder, name), *arguments)
        return Path(folder, name).read_bytes()


def drawings():
    def flat(space):
        files.draw_outline(space, placed(_COURT), "buildings")
        space.add_text("h=12m", dxfattribs={"layer": "labels", "insert": (448_065, 5_411_125)})
        space.add_hatch(dxfattribs={"layer": "buildings"}).paths.add_polyline_path(placed(_HOUSE).exterior.coords)
        space.add_circle((448_150, 5_411_150), 8, {"layer": "buildings"})
        space.add_lwpolyline([(448_170, 5_411_150, 1), (448_190, 5_411_150, 1)], "xyb", close=True)
        space.add_spline([(448_000, 5_410_990), (448_100, 5_410_980), (448_240, 5_410_990)], 3, {"layer": "roads"})
        space.doc.blocks.new("MAST").add_circle((0, 0), 1)
        mast = space.add_blockref("MAST", (448_300, 5_411_000), {"layer": "landmarks"}).grid((2, 2), (9, 9))
        mast.add_attrib("HEIGHT", "30")

    found = []
    for draw in (flat, *(lambda space, way=way: way(space, _BUILDINGS[0]) for way in files.WAYS_TO_DRAW)):
        drawing, text = files.new_drawing("mm"), io.StringIO()
        files.draw_outline(drawing.modelspace(), SITE, "boundary")
        draw(drawing.modelspace())
        drawing.write(text)
        # The rest is long, and only ezdxf reads it.
        sections = re.findall(r"  0\nSECTION\n  2\n(?:BLOCKS|ENTITIES)\n.*?ENDSEC\n", text.getvalue(), re.DOTALL)
        header = "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1027\n9\n$INSUNITS\n70\n4\n0\nENDSEC\n"
        found.append(f"{header}{''.join(sections)}0\nEOF\n".encode())
    return found


def rhino():
    from samples import cad_files

    model = cad_files.RhinoModel()
    house = model.block("House", cad_files.extrusion_of(Building(_HOUSE, 9)))
    model.add(cad_files.brep_of(_BUILDINGS[0]), name="House", storeys=3).add(cad_files.mesh_of(_BUILDINGS[1]))
    return [_written("a.3dm", model.add(cad_files.placed_block(house, 448_150, 5_411_000)).write)]


def ifc():
    from samples import cad_files

    model = cad_files.IfcModel("IFC4", "mm")
    (storey,) = model.building("House", [0], use="flats")[1]
    model.walls(storey, _HOUSE, 0, 3)
    model.add("IfcSlab", storey, Building(_HOUSE, 0.2, 3))
    model.add("IfcBuildingElementProxy", model.site, files.faces_of(Building(_COURT, 21)))
    model.place_on_map(GRID, 448_000, 5_411_000)
    return [_written("a.ifc", model.write)]


def kml():
    x, y = in_degrees(shapely.Point(300, 50)).coords[0]
    pin = f"<Point><altitudeMode>absolute</altitudeMode><coordinates>{x},{y},80</coordinates></Point>"
    table = "<description><![CDATA[<tr><td>storeys</td><td>4</td></tr>]]></description>"
    data = '<ExtendedData><Data name="height"><value>40 ft</value></Data></ExtendedData>'
    both = f"<MultiGeometry>{files.kml_polygon(in_degrees(_HOUSE))}\n{pin}</MultiGeometry>"
    folders = {
        "Site": f"<Placemark>{files.kml_polygon(in_degrees(_SITE))}</Placemark>\n",
        "Buildings": f"{files.kml_building(_IN_DEGREES[1])}<Folder>\n<Placemark>{table}\n{both}</Placemark>\n</Folder>",
        "Landmarks": f"<Placemark>{data}\n{pin}</Placemark>\n<NetworkLink/>\n<Placemark><Model/></Placemark>\n",
    }
    body = "".join(f"<Folder>\n<name>{name}</name>\n{own}</Folder>\n" for name, own in folders.items())
    return [files.kml_document(body).encode(), _written("a.kml", files.write_extruded_kml, _IN_DEGREES, None)]


def _extract():
    extract, line = files.Extract(), lambda *points: in_degrees(shapely.LineString(points))
    extract.add(in_degrees(_HOUSE), building="yes").add(in_degrees(_HOUSE.buffer(-1)), building__part="yes", height=8)
    extract.add(in_degrees(_HOUSE.buffer(-5)), building__part="yes", height=80)
    extract.add(in_degrees(_COURT), building="apartments", building__levels=5)
    extract.add(line((-20, -10), (100, -12), (260, -10)), highway="primary", lanes=2)
    extract.add(line((-20, -10), (-20, 200)), highway="footway").add(line((250, 0), (255, 300)), waterway="stream")
    extract.add(line((900, -60), (100, -50), (-200, -70)), natural="coastline")
    extract.add(in_degrees(affinity.translate(_COURT, 90)), natural="water")
    extract.add(in_degrees(affinity.translate(_HOUSE, -90)), leisure="park")
    return extract.add(in_degrees(shapely.Point(300, 50)), railway="station", amenity="school")


def osm():
    plain = _written("a.osm", _extract().write)
    ring = "".join(f'<nd lat="{y}" lon="{x}"/>\n' for x, y in in_degrees(_HOUSE).exterior.coords)
    overpass = (
        f'<relation id="9"><center lat="1" lon="1"/>\n<member type="way" ref="99" role="outer">\n{ring}</member>\n'
        '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/></relation>\n<remark>runtime error</remark></osm>'
    )
    return [plain, plain.replace(b"</osm>", overpass.encode()).replace(b'<way id="1"', b'<way action="delete" id="1"')]


def pbf():
    def write_uncompressed(path):
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,pbf_compression=none")) as writer:
            for element in osmium.FileProcessor(osmium.io.FileBuffer(osm()[0], "osm")):
                writer.add(element)

    return [_written("a.osm.pbf", _extract().write), _written("a.osm.pbf", write_uncompressed)]


def geojson():
    rows = [
        {"other_tags": '"building"=>"yes","height"=>"12\'6\\""', "osm_id": 1, "keep": "yes"},
        {"properties": {"height": 9.5}, "building": "house", "z_max": 50, "z_min": 31, "floors": "3"},
    ]
    features = [
        {"type": kind, "properties": row, "geometry": shapely.geometry.mapping(building.footprint)}
        for kind, row, building in zip(("Feature", "feature"), rows, _IN_DEGREES, strict=True)
    ]
    return [
        json.dumps({"type": "FeatureCollection", "features": features}, indent=0).encode(),
        "\n".join(map(json.dumps, features)).encode(),
        _written("a.geojson", files.write_solids, _BUILDINGS[:1], GRID),
    ]


def cityjson():
    city = json.loads(whole := _written("a.json", files.write_cityjson, _BUILDINGS, GRID))
    city["CityObjects"]["0"] |= {"type": "BuildingPart", "parents": ["2"]}
    city["CityObjects"]["2"] = {"type": "Building", "children": ["0"], "attributes": {"measuredHeight": 9}}
    return [whole, json.dumps(city).encode()]


def gml():
    house = files.citygml_faces(_BUILDINGS[0], "lod2MultiSurface")
    part = f"<bldg:consistsOf><bldg:BuildingPart>\n{house}</bldg:BuildingPart></bldg:consistsOf>\n"
    height = '<bldg:measuredHeight uom="ft">40</bldg:measuredHeight>\n'
    return [
        _written("a.gml", files.write_with_heights, _BUILDINGS, GRID),
        _written("a.gml", files.write_citygml, _BUILDINGS[:1], GRID),
        files.citygml_model([height + part], "urn:ogc:def:crs,crs:EPSG::32631,crs:EPSG::5720").encode(),
    ]


def tables():
    corners = "".join(f"{x:_.1f};{y:_.1f};A;12,5 m\n" for x, y in placed(_HOUSE).exterior.coords)
    domains = "Income Rank,Employment Rank,Education Rank,Health Rank,Crime Rank,Barriers to Housing and Services Rank"
    solid = files.solid_of(_BUILDINGS[0]).wkt.replace("MULTIPOLYGON", "POLYHEDRALSURFACE")
    return [
        _written("a.csv", files.write_table, _BUILDINGS, GRID),
        f"sep=;\nSurvey\n\nEasting;Northing;Plot;Height\n{corners.replace('_', ' ').replace('.', ',')}Note\n".encode(),
        f'wkt,{domains}\n"SRID=32631;{solid}",1,2,3,4.5,5E+0,"1,206"'.encode(),
        b'lon,lat,kind,z,tags\n2.29,48.85,station,40 ft,"{""height"": 3}"\n',
        "lon,lat,order\n2°17'30\"E,48°51'N,2\n2°17'40\"E,48°51'N,1\n2°17'40\"E,48°51.1'N,3\n".encode(),
    ]


def wkb():
    solid = shapely.to_wkb(files.solid_of(_BUILDINGS[0]), flavor="iso")
    mixed = shapely.GeometryCollection([SITE, SITE.centroid, shapely.LineString(SITE.exterior)])
    return [b"\1\xf7" + solid[2:], shapely.to_wkb(mixed, byte_order=0), shapely.to_wkb(placed(_COURT))]


def archives():
    text, zipped = _written("a.geojsonl", files.write_geojson_lines, _IN_DEGREES[:1], None), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        for name in ("a/buildings.geojsonl", "a/roads.kml", "b.gdb/a1.gdbtable", "__MACOSX/c.shp"):
            archive.writestr(name, text if "build" in name else "")
    return [zipped.getvalue(), gzip.compress(text), _written("a.zip", files.write_zipped_shapefile, _BUILDINGS, GRID)]


def sidecars():
    band = "<NoDataValue>0</NoDataValue>\n<Scale>0.1</Scale>\n<Offset>2</Offset>\n<UnitType>ft</UnitType>\n"
    place = f"<SRS>{GRID}</SRS>\n<GeoTransform>447900, 50, 0, 5411200, 0, -50</GeoTransform>\n"
    aux = f'<PAMDataset>\n{place}<PAMRasterBand band="1">\n{band}</PAMRasterBand>\n</PAMDataset>'
    return [aux.encode(), b"50\n0\n0\n-50\n447925\n5411175\n"]


def studies():
    with TemporaryDirectory() as folder:
        found = [write_example(name, Path(folder, name)).read_bytes() for name in EXAMPLES]
    own = (
        'timeout = 5\n[site]\nboundary = "C:\\maps\\site.shp"\nelevation = ["a.tif", "b.tif"]\n[model]\nkind\xa0= '
        '"massing"\nsetback = 1\n[measures.daylight]\ndays = ["03-21"]\n[resources]\nmemory = "1,5 MB"\n'
    )
    return [*found, own.encode()]


def weather():
    return ["\n".join(",".join(map(str, row[:16])) for row in weather_rows()).encode()]


def rates():
    return [b'rate,value\ncurrency,EUR\nbuild.house,"2,200"\ncosts.fees,12%\n', b"[value]\nmarket = 9000\n"]
