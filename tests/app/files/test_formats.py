"""The same site from every kind of file, however it was saved."""

import http.server
import json
import re
import resource
import threading
import zipfile

import ezdxf
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

import townsmith
from samples.sites import BRITISH_GRID, layer, on_the_map, real_file, reprojected, write_study
from tests.commands import cli
from townsmith.core.site import buildings_of
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.gis.tables import read_table
from townsmith.files.site_reading import read_site, site_schema

YARD = shapely.box(0, 0, 300, 200) - shapely.box(100, 50, 150, 100)
PLOT, OTHER = on_the_map(YARD), on_the_map(shapely.box(900, 0, 1000, 100))
NAMES = np.array(["Café wharf", "Other"], object)


def write_with_gdal(path, shapes, crs, **options):
    wkb = shapely.to_wkb(reprojected(np.array(shapes), BRITISH_GRID, crs))
    pyogrio.raw.write(path, wkb, [NAMES[: len(shapes)]], ["name"], geometry_type="Polygon", crs=crs, **options)


def site_read_from(folder, **layers):
    site, notes = read_site(site_schema()(**layers), folder, ())
    return site, "\n".join(notes.facts + notes.assumptions)


def neighbours(site):
    return buildings_of(site, kept=True)


@pytest.fixture
def plot(tmp_path):
    write_geopackage(layer("site", [PLOT]), BRITISH_GRID, tmp_path / "plot.gpkg")
    return "plot.gpkg"


@pytest.fixture(scope="module")
def many_files(tmp_path_factory):
    folder, both = tmp_path_factory.mktemp("formats"), [PLOT, OTHER]
    write_with_gdal(folder / "sites.shp", both, "EPSG:3857")
    write_with_gdal(folder / "sites.kml", both, "EPSG:4326", driver="KML")
    write_with_gdal(folder / "sites.geojson", both, "EPSG:4326")
    write_with_gdal(folder / "feet.gpkg", both, "+proj=tmerc +lon_0=-5 +lat_0=50 +datum=WGS84 +units=us-ft")
    write_with_gdal(folder / "zone.fgb", both, "EPSG:32735")
    with zipfile.ZipFile(folder / "sites.zip", "w") as archive, zipfile.ZipFile(folder / "sites.kmz", "w") as kmz:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(folder / f"sites.{suffix}", f"My data/sites.{suffix.upper()}")
        archive.writestr("__MACOSX/My data/._sites.shp", "junk")
        kmz.write(folder / "sites.kml", "doc.kml")
    (folder / "utf16.kml").write_text((folder / "sites.kml").read_text().replace("utf-8", "UTF-16"), "utf-16")
    (folder / "windows.json").write_text((folder / "sites.geojson").read_text(), "cp1252", newline="\r\n")
    geo = {
        "primary_column": "shape",
        "columns": {"shape": {"encoding": "WKB", "crs": pyproj.CRS(27700).to_json_dict()}},
    }
    table = pa.table({"name": NAMES, "shape": shapely.to_wkb(both)}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, folder / "sites.parquet")
    (folder / "sites.csv").write_text(
        "name;WKT\n" + "\n".join(f"{n};{s.wkt}" for n, s in zip(NAMES, both, strict=True))
    )
    return folder


@pytest.mark.parametrize(
    "name",
    [
        *(f"sites.{suffix}" for suffix in ("shp", "zip", "kml", "kmz", "parquet", "csv")),
        "utf16.kml",
        "SITES.geojson",
        "windows.json",
        "feet.gpkg",
        "zone.fgb",
    ],
)
def test_a_site_picked_from_any_file_has_its_area_and_place(many_files, name):
    with pytest.raises(townsmith.InputError, match=r"2 separate outlines(?s:.*)Café wharf"):
        site_read_from(many_files, boundary=name, crs=BRITISH_GRID)
    site, _ = site_read_from(many_files, boundary={"path": name, "where": "name = 'Café wharf'"}, crs=BRITISH_GRID)
    assert site.boundary.area == pytest.approx(57_500, rel=0.003)
    assert shapely.hausdorff_distance(reprojected(site.boundary, site.crs, BRITISH_GRID), PLOT) < 0.05


@pytest.mark.parametrize(("code", "scale"), [(6, 1), (4, 1000), (4, 1), (1, 1), (2, 1 / 0.3048), (0, 1)])
def test_a_drawing_is_read_by_layer_in_its_true_unit(tmp_path, code, scale):
    document = ezdxf.new(units=code)
    space, corners = document.modelspace(), np.array(YARD.exterior.coords) * scale
    for start, end in zip(corners, corners[1:], strict=False):  # noqa: RUF007
        space.add_line(start, end, {"layer": "BOUNDARY"})
    space.add_lwpolyline(
        np.array([(0, -50), (40, -50), (40, -20), (0, -20)]) * scale, close=True, dxfattribs={"layer": "Blocks"}
    )
    space.add_text("Site plan", dxfattribs={"layer": "Notes"})
    document.saveas(tmp_path / "plan.dxf")
    site, _ = site_read_from(tmp_path, boundary="plan.dxf", buildings={"path": "plan.dxf", "layer": "blocks"})
    assert [site.boundary.area, *shapely.area(neighbours(site).shapes)] == pytest.approx([60_000, 1200], rel=1e-4)


def test_cityjson_buildings_keep_their_courtyards_and_heights_above_their_own_ground(tmp_path, plot):
    outer, inner = [(0, 0), (40, 0), (40, 30), (0, 30)], [(10, 10), (10, 20), (20, 20), (20, 10)]
    vertices = [[1000 * x, 1000 * y, z] for z in (0, 12_500) for x, y in outer + inner]
    solid = [[[[3, 2, 1, 0], [7, 6, 5, 4]], [[8, 9, 10, 11], [12, 13, 14, 15]], [[0, 1, 9, 8]]]]
    objects = {
        "hall": {
            "type": "Building",
            "children": ["wing"],
            "geometry": [{"type": "MultiSurface", "lod": "0", "boundaries": [[[0, 1, 2, 3]]]}],
        },
        "wing": {
            "type": "BuildingPart",
            "parents": ["hall"],
            "geometry": [{"type": "Solid", "lod": "1.2", "boundaries": solid}],
        },
    }
    city = {"type": "CityJSON", "version": "2.0", "CityObjects": objects, "vertices": vertices}
    city["transform"] = {"scale": [0.001] * 3, "translate": [200_000, 59_900, 87]}
    city["metadata"] = {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/7405"}
    (tmp_path / "city.json").write_text(json.dumps(city))
    site, _ = site_read_from(tmp_path, boundary=plot, buildings="city.json")
    assert (shapely.area(neighbours(site).shapes).tolist(), neighbours(site)["height"].tolist()) == ([1100], [12.5])
    assert neighbours(site).shapes[0].bounds == (200_000, 59_900, 200_040, 59_930)


CLEAN = "kind,x,y,height\ndesirable,200100.5,59950.25,12.5\nstation,200300,60400,3\n"
SPELLINGS = {
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "a stated separator": ("sep=|\r\n" + CLEAN.replace(",", "|").replace("\n", "\r\n")).encode(),
    "titles, gaps and notes": ("Vues, été 2026,,\n\n" + CLEAN.replace("\n", "\n,,,\n") + "Source: survey\n").encode(
        "cp1252"
    ),
    "thousands and units": b"Kind, X (m), Y (m), Height\n"
    b'Desirable,"200,100.5","59,950.25",12.5 m\nstation,"200,300","60,400",3\n',
    "a repeated row": (CLEAN + "station,200300,60400,3\n").encode(),
}


@pytest.mark.parametrize("spelling", [*SPELLINGS, "xlsx"])
def test_a_table_of_points_reads_however_it_was_saved(tmp_path, plot, spelling):
    path = tmp_path / ("points.xlsx" if spelling == "xlsx" else "points.csv")
    if spelling == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Read me first"])
        sheet = book.create_sheet("Data")
        for row in (
            ["Views"],
            [],
            ["kind", "x", "y", "height"],
            ["desirable", 200100.5, 59950.25, 12.5],
            ["station", 200300, 60400, 3],
        ):
            sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(SPELLINGS[spelling])
    site, _ = site_read_from(tmp_path, boundary=plot, landmarks=path.name)
    assert shapely.get_coordinates(site.shapes("landmarks"), include_z=True).tolist() == [
        [200100.5, 59950.25, 12.5],
        [200300, 60400, 3],
    ]
    assert site["landmarks"]["kind"].tolist() == ["desirable", "station"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n200,100;59,950\n", "thousands or for decimals"),
        ("x,y\n200100,5,59950,25\n", "no columns of coordinates|more cells than headings"),
        ("x,y\nabout 5,3\n", "which is not a number"),
        ("x,y\n-,-\n1e3,3\n", '"-", which is not a number'),
        ("x,y,X\n1,2,3\n", "two columns headed"),
        ("", "is empty"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, plot, text, message):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(townsmith.InputError, match=message):
        site_read_from(tmp_path, boundary=plot, landmarks="points.csv")


def test_a_national_table_is_not_too_large(tmp_path):
    (tmp_path / "all.csv").write_text(
        "\n".join(",".join(f"{column}.{row}" for column in range(57)) for row in range(12_000))
    )
    assert len(read_table("", tmp_path / "all.csv")["0.0"]) == 11_999


def test_heights_in_feet_and_kept_buildings(tmp_path, plot):
    shapes = [on_the_map(shapely.box(x, 10, x + 20, 30)) for x in (10, 50, -90, -60)] + [
        OTHER.buffer(-1) & OTHER,
        OTHER.buffer(-1) & OTHER,
    ]
    columns = {"Height (ft)": ["100", "10 m", "12'6\"", "?", "5", "5"], "KEEP": ["yes", "", "no", "", "", ""]}
    write_geopackage(layer("buildings", shapes, **columns), BRITISH_GRID, tmp_path / "b.gpkg")
    site, notes = site_read_from(tmp_path, boundary=plot, buildings="b.gpkg")
    assert neighbours(site)["height"] == pytest.approx([30.48, 3.81, 15, 1.524]) and len(site["obstacles"]) == 1
    assert "Duplicates left out in site.buildings (b.gpkg): 1." in notes
    study = write_study(
        tmp_path / "s.toml",
        {"boundary": plot, "buildings": "b.gpkg", "existing": "keep"},
        kind="regeneration",
        model="programme.residential.count = 10",
        optimiser="generations = 1",
    )
    townsmith.run(study, tmp_path / "run", workers=0)
    lots = townsmith.open_run(tmp_path / "run").design().layers["lots"]["geometry"]
    assert shapely.union_all(lots).intersection(shapely.union_all(shapes[:2])).area < 0.01


def test_zugs_and_helsinkis_neighbours_stand_at_their_heights_and_places(tmp_path):
    helsinki = real_file("buildings/helsinki_centre.gpkg")
    cases = [
        ("buildings/zug/site.shp", real_file("buildings/zug/surroundings.shp"), "height_ag"),
        ("sites/helsinki_kaisaniemi_park_3067.gpkg", helsinki, "height"),
    ]
    for boundary, buildings, column in cases:
        site, _ = site_read_from(tmp_path, boundary=real_file(boundary), buildings=buildings)
        meta, _, shapes, (heights,) = pyogrio.raw.read(buildings, layer=0, columns=[column])
        shapes = reprojected(shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"], site.crs)
        stated = [
            (s, float(str(h).removesuffix("m"))) for s, h in zip(shapes, heights, strict=True) if h and s.is_valid
        ]
        outside = [(shape, height) for shape, height in stated if not shape.intersects(site.boundary)]
        assert len(outside) > 10
        for shape, height in outside:
            assert (
                height
                in neighbours(site)["height"][shapely.intersects(shape.point_on_surface(), neighbours(site).shapes)]
            )


def test_convoys_wharf_in_feet_has_the_same_area(tmp_path):
    site, _ = site_read_from(tmp_path, boundary=real_file("sites/convoys_wharf.kml"))
    feet = "+proj=tmerc +lon_0=0 +lat_0=51 +datum=WGS84 +units=ft"
    write_geopackage(layer("site", [reprojected(site.boundary, site.crs, feet)]), feet, tmp_path / "feet.gpkg")
    assert site_read_from(tmp_path, boundary="feet.gpkg")[0].boundary.area == pytest.approx(
        site.boundary.area, rel=1e-4
    )


def test_no_data_file_opens_an_address(tmp_path):
    asked = []

    class Listener(http.server.BaseHTTPRequestHandler):
        def parse_request(self):
            asked.append(self.raw_requestline)

    with http.server.HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/x"
        source = f"<SrcDataSource>/vsicurl/{url}</SrcDataSource>"
        pointer = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
        collection = {"type": "FeatureCollection", "features": []}
        files = {
            "linked.geojson": json.dumps(collection | {"crs": {"type": "link", "properties": {"href": url}}}),
            "escaped.geojson": json.dumps(collection | {"crs": {"type": "link", "properties": {"href": url}}}).replace(
                "crs", "\\u0063rs"
            ),
            "linked.kml": f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink></kml>",
            **dict.fromkeys(("pointer.gpkg", "pointer.kml", "pointer.dxf"), pointer),
        }
        with zipfile.ZipFile(tmp_path / "pointer.zip", "w") as archive:
            archive.writestr("inner.geojson", pointer)
        for name in (*files, "pointer.zip"):
            if name in files:
                (tmp_path / name).write_text(files[name])
            with pytest.raises(townsmith.InputError):
                site_read_from(tmp_path, boundary=name)
        server.shutdown()
    assert not asked


@pytest.mark.slow
def test_input_past_a_limit_is_refused_within_2_gb(tmp_path):
    with (tmp_path / "huge.geojson").open("wb") as file:
        file.truncate(3 * 2**30)
    with (
        zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.shp", "w") as file,
    ):
        for _ in range(510):
            file.write(bytes(2**20))
    write_geopackage(layer("site", [YARD.segmentize(0.005)]), None, tmp_path / "fine.gpkg")
    write_geopackage(layer("site", [shapely.box(0, 0, 9e5, 9e5)]), None, tmp_path / "country.gpkg")
    cases = [("huge.geojson", "massing"), ("bomb.zip", "massing"), ("fine.gpkg", "massing")]
    for name, kind in cases + [
        ("country.gpkg", kind) for kind in ("massing", "streets", "landscape", "regeneration", "growth")
    ]:
        study = write_study(tmp_path / "s.toml", {"boundary": name}, kind=kind)
        done = cli(
            "check", study, "--quick", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        )
        assert done.returncode == 2 and re.search("the most|the limit|over 60,000|can be grown on", done.stderr), (
            name,
            kind,
        )


@pytest.mark.slow
def test_check_draws_the_site_and_estimates_the_time(harbour_study, tmp_path):
    done = cli("check", harbour_study, cwd=tmp_path)
    assert "expect roughly" in done.stdout and (tmp_path / "harbour-site.png").stat().st_size > 20_000
