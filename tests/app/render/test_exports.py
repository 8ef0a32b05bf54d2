"""Each export is read back by a library that did not write it, and compared with the GeoPackage."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely

import townsmith
from samples.sites import BRITISH_GRID, reprojected
from tests.pictures import undrawn


@pytest.fixture(scope="module")
@undrawn()
def run(harbour_study, tmp_path_factory):
    return townsmith.run(harbour_study, tmp_path_factory.mktemp("out") / "run", workers=0)


def read(path, **options):
    meta, _, shapes, values = pyogrio.raw.read(path, **options)
    return shapely.from_wkb(shapes), dict(zip(meta["fields"], values, strict=True))


@pytest.fixture(scope="module")
def prisms(run):
    shapes, columns = read(f"{run.location}/best.gpkg", layer="buildings")
    return shapes, columns["base"], columns["top"]


def assert_same_solids(triangles, prisms):
    """By the divergence theorem, which also needs every face to be there and to point outwards."""
    shapes, base, top = prisms
    local = triangles - triangles[0, 0]
    volume = np.einsum("ij,ij", local[:, 0], np.cross(local[:, 1], local[:, 2])) / 6
    assert volume == pytest.approx(shapely.area(shapes) @ (top - base), rel=1e-3)
    corners = triangles.reshape(-1, 3)
    assert [*corners.min(0)[:2], *corners.max(0)] == pytest.approx([*shapely.total_bounds(shapes), top.max()], abs=0.01)


def test_geojson_is_in_degrees_and_lands_on_the_site(run, prisms, tmp_path):
    shapes, columns = read(run.export(tmp_path / "a.geojson"), where="layer = 'buildings'")
    assert shapely.hausdorff_distance(reprojected(shapes, 4326, BRITISH_GRID), prisms[0]).max() < 0.02
    assert columns["top"].tolist() == prisms[2].tolist() and shapely.is_ccw(shapely.get_exterior_ring(shapes)).all()


def test_dxf_has_layers_and_heights(run, prisms, tmp_path):
    shapes, columns = read(run.export(tmp_path / "a.dxf"), where="Layer LIKE 'buildings%'")
    assert set(columns["Layer"]) == {f"buildings-{use}" for use in ("residential", "commercial", "core", "context")}
    rings, owner = shapely.get_rings(prisms[0], return_index=True)
    assert shapely.length(shapes) == pytest.approx(shapely.length(rings))
    assert shapely.total_bounds(shapes) == pytest.approx(shapely.total_bounds(prisms[0]), abs=1e-6)
    bases = np.nan_to_num(shapely.get_z(shapely.get_point(shapes, 0)))
    assert bases == pytest.approx(prisms[1][owner])
    entities = [
        each.split("\n") for each in (tmp_path / "a.dxf").read_text().split("\n  0\n") if "\n  8\nbuildings" in each
    ]
    thickness = [float(lines[lines.index(" 39") + 1]) for lines in entities]
    assert bases + thickness == pytest.approx(prisms[2][owner])


@pytest.mark.parametrize("suffix", ["glb", "gltf", "obj"])
def test_meshes_are_closed_and_say_where_they_stand(run, prisms, tmp_path, suffix):
    assimp = pytest.importorskip("assimp_py")
    path = run.export(tmp_path / f"a.{suffix}")
    data = path.read_bytes()
    if suffix == "obj":
        origin = [float(word.strip(";")) for word in data.decode().split("origin ")[1].split()[:2]]
    else:
        text = data[20 : 20 + int.from_bytes(data[12:16], "little")] if suffix == "glb" else data
        origin = json.loads(text)["scenes"][0]["extras"]["origin"]
    meshes = assimp.import_file(str(path), assimp.Process_Triangulate).meshes
    meshes = [mesh for mesh in meshes if mesh.name.startswith(("Parcel", "buildings_context"))]
    triangles = np.concatenate([np.reshape(m.vertices, (-1, 3))[np.reshape(m.indices, (-1, 3))] for m in meshes])
    assert_same_solids(triangles.astype(float)[..., [0, 2, 1]] * (1, -1, 1) + (*origin, 0), prisms)


def test_cityjson_is_read_by_cjio_and_by_us(run, prisms, tmp_path, harbour_study, monkeypatch):
    # Importing cjio makes `json` round every float. These undo that for the tests that follow.
    monkeypatch.setattr(json.encoder, "c_make_encoder", json.encoder.c_make_encoder)
    monkeypatch.setattr(json.encoder, "float", float, raising=False)
    from cjio import cityjson

    with run.export(tmp_path / "a.city.json").open() as file:
        city = cityjson.reader(file)
    assert city.get_epsg() == 27700
    city.decompress()
    vertices, fans = np.array(city.j["vertices"]), []
    for building in (each for each in city.j["CityObjects"].values() if "children" not in each):
        rings = [ring for surface in building["geometry"][0]["boundaries"][0] for ring in surface]
        fans += [(ring[0], ring[at], ring[at + 1]) for ring in rings for at in range(1, len(ring) - 1)]
    assert_same_solids(vertices[fans], prisms)
    facts = townsmith.check(harbour_study, overrides={"site.buildings": tmp_path / "a.city.json"}).facts
    assert "Neighbours: 5, 18 to 64 m high." in facts


def test_svg_is_a_plan_of_shapes_and_text(run, prisms, tmp_path):
    root = ElementTree.parse(run.export(tmp_path / "a.svg")).getroot()
    assert len(root.find(".//*[@id='buildings']")) == len(prisms[0]) and "residential" in "".join(root.itertext())


def test_a_name_that_starts_with_equals_stays_text(tmp_path):
    (tmp_path / "sums.py").write_text(
        "class Sums:\n    def develop(self, genome, seed): return seed\n"
        "    def measure(self, design): return {'fitness': -1.5, '=1+1': 2, '{=2+2}': 4}"
    )
    (tmp_path / "=HYPERLINK(1).toml").write_text(
        'model.kind = "sums:Sums"\noptimiser = { population = 3, generations = 2 }'
    )
    run = townsmith.run(tmp_path / "=HYPERLINK(1).toml", tmp_path / "run", workers=0)
    book = openpyxl.load_workbook(run.export(tmp_path / "a.xlsx"))
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert book["Study"]["B2"].value == "=HYPERLINK(1)" and book["Evaluations"].max_row == 7
    with run.export(tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert [(row["'=1+1"], row["fitness"]) for row in csv.DictReader(file)] == [("2.0", "-1.5")] * 6
