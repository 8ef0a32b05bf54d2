import tomllib

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

import townsmith
from tests.commands import cli_in_process
from tests.models.growth.towns import CLASSES, box, study_of, town, write_raster
from tests.pictures import undrawn
from townsmith.engine.opening import open_study

MODEL = f"""road_chance = 0
mutation_rate = 0
demand.population = {{ 2020 = 7200, 2035 = 20_000 }}
scenarios.belt = {{ action = "protect", shape = "{box(0, 0, 22, 30).wkt}" }}"""


def city_run(folder, model=MODEL, **site):
    site = {"land_use": {"path": "town.tif", "classes": CLASSES, "year": 2020}} | site
    with undrawn():
        return townsmith.run(study_of(folder, model, **site), folder / "run", workers=0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    write_raster(folder / "ground.tif", np.tile(np.arange(40, dtype=np.float32) + 20, (30, 1)))
    return city_run(folder, elevation="ground.tif")


def shapes_in(path, name):
    return shapely.from_wkb(pyogrio.raw.read(path, layer=name)[2])


@pytest.mark.slow
def test_sites_are_open_land_that_the_ensemble_built_with_its_people(run, tmp_path):
    rows = run.sites(tmp_path, count=3, hectares=12, household=2).to_pylist()
    outlines = [shapes_in(tmp_path / f"site-{row['site']}.gpkg", "boundary")[0] for row in rows]
    closed = shapely.union_all([box(column, row, column + 1, row + 1) for row, column in np.argwhere(town() != 1)])
    assert len(rows) == 3 and shapely.union_all(outlines).area == pytest.approx(shapely.area(outlines).sum())
    for row, outline in zip(rows, outlines, strict=True):
        assert outline.area / 1e4 == pytest.approx(row["hectares"], abs=0.01) and 8 < row["hectares"] < 15
        assert outline.intersection(closed).area < 1 and outline.area > 0.7 * outline.convex_hull.area
        assert row["simulated_share"] > 0.7 and "chance" not in row and 2020 < row["year"] <= 2035
        assert 0.72 * 80 < row["residents"] / row["hectares"] < 1.45 * 80
        assert tomllib.loads((tmp_path / row["study"]).read_text())["model"]["homes"] == round(row["residents"] / 2)
        entries = shapes_in(tmp_path / f"site-{row['site']}.gpkg", "entries")
        assert (
            shapely.distance(entries, outline.exterior).max() < 0.01 and shapely.distance(entries, closed).min() < 100
        )
    prepared = open_study(tmp_path / "site-1.toml", {})
    assert prepared.study.kind == "masterplan" and prepared.site.latitude == pytest.approx(52.6, abs=0.1)
    middle = shapely.get_coordinates(outlines[0].centroid)
    assert prepared.site.raster("elevation").at(middle)[0] == pytest.approx(
        19.5 + (middle[0, 0] - 400_000) / 100, abs=0.1
    )
    with pytest.raises(townsmith.InputError, match=r"site-1.*already exists"):
        run.sites(tmp_path)


def test_a_scenarios_protected_land_is_in_no_site(run, tmp_path):
    rows = run.sites(tmp_path, scenario="belt", year=2030, hectares=8).to_pylist()
    west = [shapes_in(tmp_path / f"site-{row['site']}.gpkg", "boundary")[0].bounds[0] for row in rows]
    assert min(west) >= 402_200 and max(row["year"] for row in rows) <= 2030


def test_a_map_in_degrees_gives_sites_of_true_size_with_their_other_uses(tmp_path):
    mixed = town()
    mixed[10:20:3, 15:25] = 5
    write_raster(tmp_path / "degrees.tif", mixed, rasterio.Affine(0.002, 0, 25, 0, -0.001, 60), "EPSG:4326", -9)
    land_use = {"path": "degrees.tif", "classes": CLASSES | {"5": "retail"}}
    run = city_run(tmp_path, "years = 10\ngrowth_rate = 0.1", land_use=land_use)
    (row,) = run.sites(tmp_path / "sites", count=1, hectares=50).to_pylist()
    outline = shapes_in(tmp_path / "sites/site-1.gpkg", "boundary")[0]
    assert abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 1e4 == pytest.approx(
        row["hectares"], rel=0.01
    )
    uses = {use["name"]: use for use in tomllib.loads((tmp_path / "sites/site-1.toml").read_text())["model"]["uses"]}
    assert 0.72 * 80 < row["jobs"] / (uses["shops"]["land"] / 1e4) < 1.6 * 80
    assert uses["school"]["land"] == row["residents"] // 2000 * 10_000


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"scenario": "blet"}, "Did you mean belt"),
        ({"year": 2050}, "from 2021 to 2035"),
        ({"hectares": 450, "year": 2021}, "no area of about 450 ha"),
        ({"hectares": float("nan")}, "hectares is nan"),
        ({"count": 0}, "count is 0"),
    ],
)
def test_a_request_that_cannot_be_met_is_explained_and_writes_nothing(run, tmp_path, request_, message):
    with pytest.raises(townsmith.InputError, match=message):
        run.sites(tmp_path / "sites", **request_)
    assert not (tmp_path / "sites").exists()


def test_the_command_asks_for_a_latitude_only_of_a_map_with_no_place_on_the_earth(run, tmp_path):
    write_raster(tmp_path / "local.tif", town(), crs=None, nodata=-9)
    local = city_run(tmp_path, land_use={"path": "local.tif", "classes": CLASSES, "year": 2020}, crs="local")
    for name, each in {"placed": run, "local": local}.items():
        done = cli_in_process("sites", each.location, "--to", tmp_path / name, "--count", 1)
        assert done.returncode == 0 and ("--set site.latitude=" in done.stdout) == (name == "local")
