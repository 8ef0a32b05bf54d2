import shutil

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
import rasterio
import shapely
from PIL import Image
from rasterio.warp import calculate_default_transform, reproject

import townsmith
from samples.plans import NO_GENOME, first_stage
from samples.sites import BRITISH_GRID, layer, real_file, write_study
from tests.commands import repeatable_table
from tests.models.growth.towns import CLASSES, CORNER, FEW, NORTH, WEST, box, study_of, town, write_raster
from tests.pictures import undrawn
from townsmith.core import land_uses as use
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.growth.stages import HISTORY


def land_of(*arguments, **site):
    return open_study(study_of(*arguments, **site), {}).site.raster("land_use")


@pytest.mark.ray
def test_a_run_stands_alone_and_its_scenarios_are_paired(tmp_path):
    write_geopackage(layer("belt", [box(25, 0, 40, 30)]), BRITISH_GRID, tmp_path / "belt.gpkg")
    model = """years = 8\ngrowth_rate = 0.15
    scenarios.belt = { action = "protect", shape = "belt.gpkg", year = 2020 }
    scenarios.works = { action = "place", use = "Industry", x = 400500, y = 297800, radius = 250, year = 5 }"""
    study = study_of(tmp_path, model, land_use={"path": "town.tif", "classes": CLASSES, "year": 2020})
    with undrawn():
        townsmith.run(study, tmp_path / "whole", workers=2, overrides={"optimiser.generations": 2})
    with undrawn():
        townsmith.run(study, tmp_path / "first", workers=0)
    for name in ("town.tif", "belt.gpkg"):
        (tmp_path / name).unlink()
    folder = shutil.move(tmp_path / "first", tmp_path / "moved")
    run = townsmith.resume(folder, generations=2, workers=0)
    assert repeatable_table(folder) == repeatable_table(tmp_path / "whole")
    for name in ("years.parquet", "clusters.parquet", "scenarios.parquet", "ensembles/belt.tif"):
        assert (folder / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()

    with rasterio.open(folder / "best.tif") as file:
        maps = file.read()
        assert (file.transform, file.crs.to_epsg(), file.descriptions[::8]) == (CORNER, 27700, ("2020", "2028"))
        assert ((maps == file.nodata) == (town() == -9)).all()
    assert Image.open(folder / "best.gif").n_frames == 9
    assert pq.read_table(run.export(tmp_path / "y.parquet"))["co2_t"][-1].as_py() == run.best["co2_t"]
    _, _, shapes, (codes, _) = pyogrio.raw.read(run.export(tmp_path / "last.gpkg"), layer="land_use")
    assert shapely.area(shapely.from_wkb(shapes[codes == 4])).sum() == (maps[-1] == 4).sum() * 1e4

    with rasterio.open(folder / "ensembles/belt.tif") as belt, rasterio.open(folder / "ensembles/baseline.tif") as base:
        assert belt.read(1)[:, 25:].max() == 0 < base.read(1)[:, 25:].max()
        assert (np.isnan(belt.read(1)) == (town() == -9)).all()
    rows = pq.read_table(folder / "scenarios.parquet").to_pylist()
    jobs = [row for row in rows if (row["scenario"], row["metric"]) == ("works", "jobs")]
    assert [(row["low"], row["high"]) for row in jobs[:5]] == [(0, 0)] * 5 and jobs[5]["low"] > 500
    years = pq.read_table(folder / "years.parquet").to_pandas().set_index(["scenario", "member", "year"])
    assert (years.jobs["works"] - years.jobs["baseline"])[:, 2028].mean() == pytest.approx(jobs[-1]["difference"])
    np.testing.assert_allclose(years.filter(like="_share").sum(axis=1), 1)


@undrawn()
def test_a_lever_is_searched_like_any_genome(tmp_path):
    lever = '[[model.interventions]]\naction = "place"\nuse = "industry"\nx = 400500\ny = 297800\nradius = [0, 900]'
    study = study_of(tmp_path, f"years = 2\nensemble = 1\n{lever}", 'kind = "ga"\npopulation = 10\ngenerations = 8')
    run = townsmith.run(study, tmp_path / "run", workers=0)
    assert float(run.best["genome"].split(":")[1].strip("}")) < 160


@pytest.mark.slow
@pytest.mark.parametrize("suitability", ["learned", "none"])
@undrawn()
def test_calibration_recovers_a_known_rate_and_never_sees_the_last_map(tmp_path, suitability):
    truth = open_study(study_of(tmp_path, "years = 8\ngrowth_rate = 0.12"), {}).problem
    maps = truth.develop(NO_GENOME, 5)[HISTORY].maps
    elsewhere = maps[4].copy()
    elsewhere[:3, 20:] = use.RESIDENTIAL
    for name, values in {"0": maps[0], "4": maps[4], "8": maps[8], "other": elsewhere}.items():
        write_raster(tmp_path / f"{name}.tif", values, nodata=255)
    runs = []
    for last in ("8", "other"):
        roles = {"land_use": ("0", 2000), "calibration": ("4", 2004), "validation": (last, 2008)}
        site = {role: {"path": f"{name}.tif", "year": year} for role, (name, year) in roles.items()}
        model = f'growth_rate = [0, 0.4]\nyears = 2\nsuitability = "{suitability}"'
        study = study_of(tmp_path, model, "population = 16\ngenerations = 10", **site)
        runs.append(townsmith.run(study, tmp_path / f"run-{last}", workers=0))
    assert repeatable_table(tmp_path / "run-8") == repeatable_table(tmp_path / "run-other")
    assert float(runs[0].best["genome"].split(",")[0].split(":")[1]) == pytest.approx(0.12, abs=0.04)
    right, wrong = (pq.read_table(f"{run.location}/validation.parquet").to_pylist() for run in runs)
    assert min(row["figure_of_merit"] for row in right) > 0.25 > 0.05 > max(row["figure_of_merit"] for row in wrong)
    assert right[1]["misses"] == right[1]["false_alarms"]


@pytest.mark.slow
def test_plum_island_is_predicted_better_than_by_each_baseline(tmp_path):
    def dated(year):
        return {"path": real_file(f"land-use/plum_island_{year}.tif"), "year": year}

    site = {"land_use": dated(1985) | {"classes": {"1": "vegetation", "2": "residential", "3": "other"}}}
    site |= {"calibration": dated(1991), "validation": dated(1999)}
    site |= {name: real_file(f"land-use/plum_island_{name}.tif") for name in ("slope", "elevation")}
    study = write_study(tmp_path / "plum.toml", site, "years = 1\nensemble = 4", "generations = 3", kind="growth")
    townsmith.run(study, tmp_path / "run", workers=0)
    single = pq.read_table(tmp_path / "run/validation.parquet").to_pylist()[0]
    rivals = {
        row["map"]: row["figure_of_merit"] for row in pq.read_table(tmp_path / "run/baselines.parquet").to_pylist()
    }
    assert single["hits"] + single["misses"] == 3247 and single["figure_of_merit"] >= 0.055
    assert single["figure_of_merit"] > rivals["logistic regression"] > rivals["nearest to built"] > rivals["random"]
    share = 3247 / 73_176
    assert rivals["random"] == pytest.approx(share / (2 - share), rel=0.15)


def test_layers_on_other_grids_are_aligned(tmp_path):
    slope = np.tile(np.arange(80, dtype=np.float32) / 2, (60, 1))
    slope[0, 20], slope[2:4, 20:22] = -9999, -9999
    write_raster(
        tmp_path / "slope.asc", slope, rasterio.Affine(50, 0, WEST, 0, -50, NORTH), nodata=-9999, driver="AAIGrid"
    )
    kept = (np.arange(40) >= 20) * np.ones((30, 1), np.uint8)
    moved, width, height = calculate_default_transform(
        BRITISH_GRID, 4326, 40, 30, *box(0, 0, 40, 30).bounds, dst_width=400, dst_height=300
    )
    degrees = np.zeros((height, width), np.uint8)
    reproject(kept, degrees, src_transform=CORNER, src_crs=BRITISH_GRID, dst_transform=moved, dst_crs="EPSG:4326")
    write_raster(tmp_path / "kept.tif", degrees, moved, "EPSG:4326")
    prepared = open_study(study_of(tmp_path, slope="slope.asc", exclusion="kept.tif"), {})
    aligned, excluded = (prepared.site.raster(name).values[0] for name in ("slope", "exclusion"))
    np.testing.assert_allclose(aligned[10], np.arange(40) + 0.25)
    assert aligned[0, 10] == pytest.approx(31 / 3) and np.isnan(aligned[1, 10])
    assert (excluded == kept).all()
    assert sum("is on another grid, and is aligned" in line for line in prepared.assumptions) == 2


def test_cells_in_feet_and_degrees_have_their_true_size(tmp_path):
    write_raster(tmp_path / "feet.tif", town(), rasterio.Affine(100, 0, 1e6, 0, -100, 2e5), "EPSG:2263", -9)
    write_raster(tmp_path / "degrees.tif", town(), rasterio.Affine(0.001, 0, 25, 0, -0.001, 60), "EPSG:4326", -9)
    for name, size in (("feet", (30.48, 30.48)), ("degrees", (55.8, 111.4))):
        land = land_of(tmp_path, land_use={"path": f"{name}.tif", "classes": CLASSES})
        assert land.grid.cell == pytest.approx(size, rel=2e-3)


def test_a_boundary_crops_a_map_and_a_cell_size_coarsens_it(tmp_path):
    write_geopackage(layer("site", [box(10, 6, 30, 22) - box(10, 6, 12, 8)]), BRITISH_GRID, tmp_path / "site.gpkg")
    uses = land_of(tmp_path, boundary="site.gpkg").values[0]
    assert uses.shape == (16, 20) and (uses == use.NODATA).sum() == 4 and (uses == use.RESIDENTIAL).sum() == 90
    coarse = land_of(tmp_path, cell_size=500)
    assert coarse.grid.cell == (500, 500) and (coarse.values[0] == use.RESIDENTIAL).sum() == 4


def test_drawn_shapes_and_corine_polygons_make_maps(tmp_path):
    shapes = [box(2, 2, 4, 4), box(0, 0, 10, 10), box(20, 0, 30, 10)]
    write_geopackage(layer("clc", shapes, Code_18=["121", "112", "312"]), BRITISH_GRID, tmp_path / "clc.gpkg")
    uses = land_of(tmp_path, land_use={"path": "clc.gpkg", "classes": "corine"}).values[0]
    assert dict(zip(*np.unique(uses, return_counts=True), strict=True)) == {2: 4, 4: 96, 9: 100, 255: 100}
    drawn = layer("site", [box(0, 0, 40, 20)]) | layer("uses", shapes[:2], use=["Retail", "urban green"])
    write_geopackage(drawn, BRITISH_GRID, tmp_path / "drawn.gpkg")
    site = {"boundary": {"path": "drawn.gpkg", "layer": "site"}, "land_use": {"path": "drawn.gpkg", "layer": "uses"}}
    assert np.bincount(land_of(tmp_path, **site).values[0].ravel())[[0, 3, 8]].tolist() == [700, 4, 96]


def test_coarsening_counts_uses_and_nodata_and_a_world_file_places_a_map(tmp_path):
    codes = np.array([[22, 23, 41, 0, 0, 0], [22, 23, 41, 0, 22, 0], [23, 41, 41, 0, 0, 0]], np.uint8)
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        write_raster(tmp_path / "plain.tif", codes, None, None, 0)
    (tmp_path / "plain.tfw").write_text(f"30\n0\n0\n-30\n{WEST + 15}\n{NORTH - 15}\n")
    land = land_of(tmp_path, land_use={"path": "plain.tif", "classes": "nlcd"}, cell_size=90, crs=BRITISH_GRID)
    assert land.values[0].tolist() == [[use.RESIDENTIAL, use.NODATA]]
    assert land.grid.transform == (90, 0, WEST, 0, -90, NORTH)


def test_a_narrow_road_drawn_as_a_polygon_is_unbroken(tmp_path):
    write_geopackage(layer("road", [box(0, 7.1, 40, 7.3)]), BRITISH_GRID, tmp_path / "road.gpkg")
    assert (land_of(tmp_path, roads="road.gpkg").values[0][7] == use.ROADS).all()


def test_plans_leave_the_past_and_the_random_start_alone(tmp_path):
    park = 'interventions = [{ action = "place", use = "urban_green", x = 400900, y = 299000, radius = 200 }]'
    later = town()
    later[9, 15:25] = 2
    write_raster(tmp_path / "later.tif", later, nodata=-9)
    site = {"land_use": {"path": "town.tif", "classes": CLASSES, "year": 2000}}
    stage = first_stage(
        open_study(study_of(tmp_path, park, **site, calibration={"path": "later.tif", "year": 2003}), {})
    )
    assert stage.decided(stage.space.random(np.random.default_rng(0)))[1] == []
    write_geopackage(layer("site", [box(0, 0, 40, 20)]), BRITISH_GRID, tmp_path / "site.gpkg")
    study = write_study(tmp_path / "empty.toml", {"boundary": "site.gpkg"}, park, FEW, kind="growth")
    assert townsmith.check(study).settings["model"]["scatter"] > 0


def test_nlcd_is_known(tmp_path):
    path = real_file("land-use/augusta_nlcd.tif")
    with pytest.raises(townsmith.InputError, match=r'24, 31, 41.*add classes = "nlcd"'):
        land_of(tmp_path, land_use=path)
    uses = land_of(tmp_path, land_use={"path": path, "classes": "nlcd"}).values[0]
    with rasterio.open(path) as file:
        assert ((uses == use.RESIDENTIAL) == np.isin(file.read(1), (22, 23))).all()


@pytest.mark.parametrize(
    ("model", "site", "message"),
    [
        ("", {"land_use": {"path": "town.tif", "classes": {"1": "water"}}}, "not mapped to a land use: 2, 3, 4"),
        ("", {"land_use": {"path": "town.tif", "classes": CLASSES | {"2": "residental"}}}, "Did you mean residential"),
        ("", {"land_use": {"path": "town.tif", "classes": "corin"}}, "Did you mean corine"),
        ("", {"land_use": {"path": "town.tif", "band": 2}}, "has 1 bands"),
        ("", {"slope": "far.tif"}, r"far.tif\) has no data on the map"),
        ("", {"slope": "bare.tif"}, "7 × 5 cells are not the map's 40 × 30"),
        ("", {"slope": "junk.tif"}, "cannot be read as a GeoTIFF"),
        ("", {"calibration": "town.tif"}, "each need a year"),
        ("", {"validation": "town.tif"}, "Add site.calibration"),
        ('scenarios.a = { action = "protect", shape = "POINT (1 2)" }', {}, "covers no cell of the map"),
        ('scenarios.a = { action = "protect", shape = "POLYGON ((1 2" }', {}, "is not valid WKT"),
        ('scenarios.a = { action = "protect", shape = "gone.gpkg" }', {}, "does not exist"),
        ('scenarios.a = { action = "road", x = 400900, y = 299000, radius = 9, year = 2030 }', {}, "date the map"),
        ('scenarios.a = { action = "road", x = 400900, y = 299000, radius = [1, 9] }', {}, "radius is a range"),
        ('interventions = [{ action = "road", x = [0, 900], y = [0, 900], radius = 9 }]', {}, "covers no cell"),
        ("expansion_density = 4", {}, "no cell could expand"),
        ('scenarios."../a" = []', {}, "Its files take that name"),
    ],
)
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_bad_input_is_explained(tmp_path, model, site, message):
    write_raster(tmp_path / "far.tif", town(), rasterio.Affine(100, 0, 0, 0, -100, NORTH))
    write_raster(tmp_path / "bare.tif", np.ones((5, 7), np.uint8), None, None)
    (tmp_path / "junk.tif").write_text("<VRTDataset/>")
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.check(study_of(tmp_path, model, **site))


def test_titles_keep_clear_of_the_top_of_the_pictures(tmp_path):
    townsmith.run(study_of(tmp_path, "years = 3"), tmp_path / "run", workers=0)
    for picture in ("best.png", "best.gif"):
        assert np.array(Image.open(tmp_path / "run" / picture).convert("L"))[:10].min() > 240
