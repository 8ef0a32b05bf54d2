"""No file opens an address, fills the memory or gives a traceback."""

import bz2
import gzip
import re
import resource
import socketserver
import struct
import threading
import zlib

import osmium
import pytest
import shapely

from samples import building_files as files
from samples.sites import write_study
from tests.app.files.reading import GRID, HOUSES, SITE, TOWN, Reading, extract_of, write_terrain
from tests.commands import cli
from townsmith import InputError
from townsmith.core.site import DOMAINS
from townsmith.files.inputs.rank_tables import ranks_in
from townsmith.files.text import parse_toml


@pytest.fixture
def address():
    """Of a server of our own, which nothing may have called by the end of the test."""
    callers = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda _, caller, __: callers.append(caller)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}/x"
        server.shutdown()
    assert not callers


def test_gml_is_read_without_the_schemas_and_links_that_it_names(tmp_path, address):
    text = (tmp_path / files.write_with_heights(tmp_path / "b.gml", HOUSES, GRID)).read_text()
    describe = f"{address}?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=b"
    text, schemas = re.subn(r'schemaLocation="[^"]*"', f'schemaLocation="http://ogr.maptools.org/ {describe}"', text)
    link = f'<ogr:owner xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="{address}#a"/><ogr:height>'
    assert schemas == 1 and "<ogr:height>" in text
    (tmp_path / "b.gml").write_text(text.replace("<ogr:height>", link))
    (tmp_path / "b.xsd").write_text(f'<schema><include schemaLocation="/vsicurl/{address}"/></schema>')
    assert Reading(tmp_path, buildings="b.gml").has_the_houses()


def test_an_address_in_place_of_a_crs_is_not_opened(tmp_path, address):
    files.write_citygml(tmp_path / "b.gml", HOUSES, address)
    assert Reading(tmp_path, buildings="b.gml").has_the_houses()
    name = write_terrain(tmp_path / "dem.tif", 10)
    (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset><SRS>{address}</SRS></PAMDataset>")
    with pytest.raises(InputError, match="is not known"):
        Reading(tmp_path, elevation=name)


@pytest.mark.parametrize("name", ["a.gml", "a.kml", "a.osm", "a.xml"])
def test_xml_entities_are_refused(tmp_path, address, name):
    root = {"kml": "kml", "osm": 'osm version="0.6"'}.get(name[2:], 'a xmlns:gml="http://www.opengis.net/gml"')
    (tmp_path / name).write_text(f'<!DOCTYPE a [<!ENTITY b SYSTEM "{address}">]><{root}>&b;</{root.split()[0]}>')
    with pytest.raises(InputError, match=r"(?i)entities"):
        Reading(tmp_path, buildings=name)


def test_a_curve_in_a_collection_is_a_row_with_no_shape(tmp_path):
    text = "GEOMETRYCOLLECTION (CIRCULARSTRING (0 0, 1 1, 2 0))"
    binary = struct.pack("<BIIBII6d", 1, 7, 1, 1, 8, 3, 0, 0, 1, 1, 2, 0)
    (tmp_path / "b.csv").write_text(f'wkt,name\n"{text}",a\n"{HOUSES[0].footprint.wkt}",b')
    for name in ("b.csv", files.write_geoparquet(tmp_path / "b.parquet", [binary, HOUSES[0].footprint], GRID, {})):
        assert Reading(tmp_path, buildings=name).left_out("buildings") == {"Rows with no readable shape": 1}


@pytest.mark.parametrize(
    "transform", ["0,1e-300,0,0,0,-20", "0,1e9,0,0,0,-1e-9", "1e300,20,0,0,0,-20", "0,nan,0,0,0,1"]
)
def test_a_raster_whose_cells_cannot_be_placed_is_refused(tmp_path, transform):
    (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset><GeoTransform>{transform}</GeoTransform></PAMDataset>")
    with pytest.raises(InputError, match="Georeference it again"):
        Reading(tmp_path, elevation=write_terrain(tmp_path / "dem.tif", 10))


@pytest.mark.parametrize("value", ["9" * 5000, "[" * 2000 + "]" * 2000], ids=["digits", "brackets"])
def test_toml_that_python_cannot_hold_is_refused(value):
    with pytest.raises(InputError, match="Shorten it"):
        parse_toml(f"seed = {value}")


def test_a_cell_of_endless_digits_is_refused(tmp_path):
    """A pattern that backtracked would take days."""
    (tmp_path / "a.csv").write_text(f"x,y\n{'9' * 2_000_000}m,0\n")
    with pytest.raises(InputError, match="which is not a number"):
        Reading(tmp_path, landmarks="a.csv")
    with pytest.raises(InputError, match="which is not a rank"):
        ranks_in("a.csv", {domain: ["9" * 5000] for domain in DOMAINS}, {})


def test_a_zero_byte_in_an_extracts_text_is_refused(tmp_path):
    plain = tmp_path / extract_of(*TOWN).write(tmp_path / "a.osm")
    with osmium.SimpleWriter(osmium.io.File(str(path := tmp_path / "a.pbf"), "pbf,pbf_compression=none")) as writer:
        for element in osmium.FileProcessor(str(plain)):
            writer.add(element)
    assert Reading(tmp_path, osm="a.pbf").has_the_houses()
    path.write_bytes(path.read_bytes().replace(b"water", b"wa\0er"))
    with pytest.raises(InputError, match="its text is damaged"):
        Reading(tmp_path, osm="a.pbf")


def write_nested_blocks(path):
    """Ten of ten of ten, and so on, to a million million lines."""
    drawing = files.new_drawing()
    drawing.blocks.new("0").add_line((0, 0), (1, 0))
    for level in range(1, 13):
        block = drawing.blocks.new(str(level))
        for place in range(10):
            block.add_blockref(str(level - 1), (place, 0))
    drawing.modelspace().add_blockref("12", (0, 0))
    drawing.saveas(path)


def write_arrayed_block(path):
    drawing = files.new_drawing()
    drawing.blocks.new("A").add_line((0, 0), (1, 0))
    drawing.modelspace().add_blockref("A", (0, 0)).grid((30_000, 30_000), (1, 1))
    drawing.saveas(path)


def write_swelling_pbf(path):
    """A true header, and then 2 GB of blocks in 2 MB."""
    files.Extract().add(shapely.Point(2.29, 48.85), name="a").write(path)
    packed = zlib.compress(bytes(2**25 - 1))

    def number(value):
        return bytes([value >> shift & 127 | 128 for shift in (0, 7, 14)] + [value >> 21])

    blob = b"\x10" + number(2**25 - 1) + b"\x1a" + number(len(packed)) + packed
    header = b"\x0a\x07OSMData\x18" + number(len(blob))
    path.write_bytes(path.read_bytes() + (struct.pack(">I", len(header)) + header + blob) * 64)


def write_sparse(path):
    with path.open("wb") as file:
        file.truncate(3 * 2**30)


def write_geodatabase(path):
    path.mkdir()
    write_sparse(path / "a00000001.gdbtable")


TOO_LARGE = {
    "nested.dxf": write_nested_blocks,
    "arrayed.dxf": write_arrayed_block,
    "swelling.osm.pbf": write_swelling_pbf,
    "zeros.gml.gz": lambda path: path.write_bytes(gzip.compress(bytes(2**24)) * 600),
    "zeros.osm.bz2": lambda path: path.write_bytes(bz2.compress(bytes(2**24)) * 600),
    "deep.kml": lambda path: path.write_text("<kml>" + "<Folder>" * 10**6),
    "many.geojsonl": lambda path: path.write_text('{"type":"Feature","geometry":null}\n' * 1_000_001),
    "huge.gdb": write_geodatabase,
    **dict.fromkeys(("huge.osm", "huge.gml", "huge.dxf"), write_sparse),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_file_past_a_limit_is_refused_within_2_gb_and_a_minute_of_processor(tmp_path, name):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    TOO_LARGE[name](tmp_path / name)
    site = {"boundary": files.write_shapes(tmp_path / "site.gpkg", [SITE], GRID), "buildings": name}
    done = cli("check", write_study(tmp_path / "s.toml", site), "--quick", preexec_fn=cap)
    assert (done.returncode, "the most" in done.stderr) == (2, True), done.stderr
