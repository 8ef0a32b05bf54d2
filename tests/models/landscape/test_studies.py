"""Landscape studies from file to export, and typologies from images."""

import shutil
import tomllib

import numpy as np
import pytest
import rasterio
import rasterio.features
import shapely
from PIL import Image
from shapely import affinity

import townsmith
from oracles.exported import read_layers
from oracles.landscape_checks import meets
from oracles.landscape_criteria import farmland_criteria_met
from samples.landscapes import LEGEND, draw_hamlet
from samples.plans import NO_GENOME, first_stage
from samples.sites import BRITISH_GRID, layer, on_the_map, real_file, write_study
from tests.commands import cli, cli_in_process, repeatable_table
from tests.pictures import undrawn
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.gis.rasters import read_image
from townsmith.models.landscape.examples import component_map
from townsmith.models.landscape.settings import Example
from townsmith.models.landscape.stages import DESIGN

TWO = "population = 2\ngenerations = 1"


def landscape_study(folder, site, model=""):
    return write_study(folder / "study.toml", site, model, TWO, kind="landscape")


def box_study(folder, model, width=240, height=210):
    write_geopackage(layer("boundary", [shapely.box(0, 0, width, height)]), None, folder / "box.gpkg")
    return landscape_study(folder, {"boundary": "box.gpkg"}, model)


def write_codes(path, codes, transform, crs=BRITISH_GRID, **options):
    layout = {"count": 1, "height": len(codes), "width": codes.shape[1], "dtype": codes.dtype}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, crs=crs, **layout, **options) as file:
        file.write(codes, 1)
    return path


@pytest.fixture(scope="module")
def hamlet(tmp_path_factory):
    image = draw_hamlet(tmp_path_factory.mktemp("hamlet") / "hamlet.png")
    legend = [part for colour, name in LEGEND.items() for part in ("--legend", f"{colour}={name}")]
    assert (
        cli_in_process("typology", image, "--to", image.with_suffix(".toml"), "--pixel-size", 0.5, *legend).returncode
        == 0
    )
    return image


def test_farmland_exports_its_working_grid_and_polygons_that_agree_with_it(tmp_path):
    townsmith.run("farmland", tmp_path, workers=0, overrides={"optimiser.population": 2})
    layers = read_layers(tmp_path / "best.gpkg")
    with rasterio.open(tmp_path / "best.tif") as file:
        codes = file.read(1)
        assert (file.nodata, file.res) == (0, pytest.approx((6, 6)))
        shapes = zip(layers["components"]["geometry"], layers["components"]["code"], strict=True)
        burnt = rasterio.features.rasterize(shapes, codes.shape, transform=file.transform)
    assert farmland_criteria_met(codes) == 32
    assert np.array_equal(burnt[codes > 0], codes[codes > 0])
    assert layers["components"]["area"].sum() == pytest.approx(layers["site"]["geometry"][0].area)
    assert layers["site"]["geometry"][0].buffer(1e-6).contains(layers["components"]["geometry"]).all()
    assert layers["criteria"]["met"].tolist() == [True] * (32 + 3)
    assert layers["criteria"]["criterion"][32:].tolist() == [
        f"access to {n}" for n in ("hard space", "building", "house")
    ]
    (gate,), (yard,) = layers["gates"]["geometry"], layers["components"]["geometry"][layers["components"]["code"] == 5]
    lane = layers["surround"]["geometry"][layers["surround"]["component"] == "hard_space"]
    assert shapely.distance(gate, [yard, *lane, layers["site"]["geometry"][0].boundary]).max() < 1e-6
    tracks = shapely.union_all(layers["tracks"]["geometry"])
    built = layers["components"]["geometry"][np.isin(layers["components"]["code"], (3, 4))]
    assert yard.buffer(1e-6).contains(tracks) and shapely.distance(tracks, [gate, *built]).max() < 3.01


def test_an_image_meets_the_typology_derived_from_it(hamlet, tmp_path):
    table = tomllib.loads(hamlet.with_suffix(".toml").read_text())
    assert (table["cells"], table["components"]["house"]["instances"], table["components"]["forest"]["instances"]) == (
        1400,
        8,
        8,
    )
    study = box_study(tmp_path, f'typology = "{hamlet.with_suffix(".toml")}"')
    stage = first_stage(open_study(study, {"model.access": False}))
    cells, names, _ = component_map(
        read_image(str(hamlet), tmp_path), Example(image="-", legend=LEGEND, pixel_size=0.5), 6
    )
    plan = np.pad(np.array([stage.names.index(name) for name in names])[cells], 1, constant_values=7)
    assert meets(stage.parcels[0].spec, plan)
    assert not meets(stage.parcels[0].spec, np.where(np.arange(42) == 20, 1, plan))
    assert stage.parcels[0].likeness(plan) == pytest.approx(1)
    # Its lane stops short of its edge, and those of its plans may not.
    assert table["access"] is True and not meets(first_stage(open_study(study, {})).parcels[0].spec, plan)


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("helsinki_kaisaniemi_park_3067.gpkg", None),
        ("convoys_wharf.kml", None),
        ("london_brownfield_5_150ha.shp", "sitenamead = 'Whitechapel South'"),
    ],
)
def test_new_plans_on_real_parcels_meet_a_derived_typology(hamlet, tmp_path, name, where):
    boundary = {"path": real_file(f"sites/{name}")} | ({"where": where} if where else {})
    study = landscape_study(tmp_path, {"boundary": boundary}, f'typology = "{hamlet.with_suffix(".toml")}"')
    prepared = open_study(study, {})
    assert meets(first_stage(prepared).parcels[0].spec, prepared.problem.develop(NO_GENOME, 0)[DESIGN].cover_maps[0])


def test_a_geotiff_in_any_units_or_a_png_in_the_products_colours_gives_the_same_typology(tmp_path):
    codes = np.full((20, 30), 2, np.uint8)
    codes[2:5, 3:9], codes[10:12, 10:12], codes[15:, 25:] = 6, 4, 255
    metres, feet = (
        rasterio.Affine(6, 0, 400_000, 0, -6, 300_000),
        rasterio.Affine(6 / 0.3048, 0, 1e6, 0, -6 / 0.3048, 2e5),
    )
    colours = {2: (0xAD, 0xC4, 0x8B, 255), 6: (0x8E, 0xC7, 0xF1, 255), 4: (0xB1, 0x2F, 0x26, 255), 255: (0, 0, 0, 0)}
    Image.fromarray(np.array([[colours[code] for code in row] for row in codes], np.uint8)).save(tmp_path / "d.png")
    sources = [
        write_codes(tmp_path / "a.tif", codes, metres, nodata=255),
        write_codes(tmp_path / "b.tif", np.where(codes == 255, np.nan, codes), feet, "EPSG:2263"),
        write_codes(
            tmp_path / "c.tif",
            np.kron(codes, np.ones((3, 3), np.uint8)),
            rasterio.Affine(2, 0, 4e5, 0, -2, 3e5),
            nodata=255,
        ),
        tmp_path / "d.png",
    ]
    files = [
        townsmith.typology(s, s.with_suffix(".toml"), pixel_size=6 if s.suffix == ".png" else None) for s in sources
    ]
    tables = [tomllib.loads(file.read_text()) | {"about": ""} for file in files]
    assert tables[0]["cells"] == 575
    assert tables[0]["components"]["water"]["instance"][0]["area"] == 18
    assert all(table == tables[0] for table in tables)


@pytest.mark.ray
def test_many_parcels_each_with_its_typology_are_one_run_that_stands_alone(hamlet, tmp_path):
    parcels = [
        shapely.box(0, 0, 300, 200),
        affinity.rotate(shapely.box(340, 0, 580, 200), 12),
        shapely.box(0, 220, 280, 430),
    ]
    layers = (
        layer("boundary", [on_the_map(shapely.box(0, -30, 620, 430))])
        | layer("parcels", [on_the_map(parcel) for parcel in parcels], Typology=["Villas", "hamlet", ""])
        | layer("topography", [on_the_map(shapely.box(-30, 0, 0, 430))], use=["Canal"])
    )
    (source := tmp_path / "source").mkdir()
    shutil.copy(hamlet, source)
    write_geopackage(layers, BRITISH_GRID, source / "site.gpkg")
    topography = {"path": "site.gpkg", "column": "use", "classes": {"canal": "water"}}
    legend = ", ".join(f'"{colour}" = "{name}"' for colour, name in LEGEND.items())
    model = (
        'typology = "polder"\ntypologies.hamlet = '
        f'{{ image = "hamlet.png", pixel_size = 0.5, legend = {{ {legend} }} }}'
    )
    study = landscape_study(source, {"boundary": "site.gpkg", "parcels": "site.gpkg", "topography": topography}, model)
    with undrawn():
        townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": 2})
    with undrawn():
        townsmith.run(study, tmp_path / "run", workers=0)
    shutil.rmtree(source)

    run = townsmith.resume(tmp_path / "run", generations=2, workers=1)
    assert repeatable_table(tmp_path / "run").equals(repeatable_table(tmp_path / "whole"))
    found = run.design().layers
    assert (run.best["status"], found["parcels"]["typology"].tolist()) == ("ok", ["Villas", "hamlet", "polder"])
    assert found["parcels"]["grid_angle"] == pytest.approx([27, 39, 27])
    assert found["surround"]["component"].tolist() == ["water"]
    with rasterio.open(tmp_path / "run" / "best.tif") as file:
        houses = found["components"]["geometry"][found["components"]["component"] == "house"]
        assert {int(value[0]) for value in file.sample(shapely.get_coordinates(shapely.centroid(houses)))} == {4}
        assert file.crs.to_string() == BRITISH_GRID


@pytest.mark.slow
def test_a_run_that_falls_short_is_never_called_a_success(tmp_path):
    model = "coolings = 1\n[model.typology.components]\ngrass = {}\nwater = { area = 1, instances = 1 }\n"
    model += "house = { area = 4, instances = 1, instance = [{ min_edge = { water = 90 } }] }"
    done = cli("run", box_study(tmp_path, model, 60, 60), "--out", tmp_path / "run", "--workers", 0)
    assert "2 fell short" in done.stdout and "No design meets every criterion" in done.stdout
    run = townsmith.open_run(tmp_path / "run")
    assert set(run.evaluations["status"].to_pylist()) == {"infeasible"}
    assert run.best["criteria_met"] < 1
    assert run.design().unmet == run.best["error"].splitlines()
    assert run.design().unmet[0] in done.stdout


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ('typology = "farmlands"', "Did you mean farmland"),
        ('typology = "missing.toml"', "missing.toml does not exist"),
        ('typology = "hamlet.png"', "Give pixel_size"),
        ('typology = { image = "hamlet.png", pixel_size = 1 }', "colours that are not in its legend, such as #"),
        ('typology = "codes.tif"', "the values 41, which are not in the codes 1 to 7"),
        ('typology = { image = "box.gpkg" }', "cannot be read as a GeoTIFF or a PNG"),
        ('typology = "https://example.org/a.tif"', "is a network address"),
        ("cell_size = 200", "no parcel of 9 cells or more"),
    ],
)
def test_a_wrong_typology_is_refused(hamlet, tmp_path, model, message):
    shutil.copy(hamlet, tmp_path)
    write_codes(tmp_path / "codes.tif", np.array([[1, 41]], np.uint8), rasterio.Affine(6, 0, 4e5, 0, -6, 3e5))
    with pytest.raises(townsmith.InputError, match=f"study.toml: .*{message}"):
        townsmith.check(box_study(tmp_path, model))


@pytest.mark.parametrize("pixel", [4, 4.2, 3.5, 2.1])
@pytest.mark.parametrize("mode", ["RGB", "P", "RGBA"])
def test_an_image_is_read_alike_at_any_pixel_size_and_in_any_mode(tmp_path, pixel, mode):
    picture = Image.new("RGB", (round(168 / pixel), round(84 / pixel)), "#adc48b")
    picture.paste("#8ec7f1", tuple(round(metres / pixel) for metres in (42, 24, 126, 60)))
    (picture.quantize(2) if mode == "P" else picture.convert(mode)).save(tmp_path / "pond.png")
    table = tomllib.loads(
        townsmith.typology(tmp_path / "pond.png", tmp_path / "pond.toml", pixel_size=pixel).read_text()
    )
    (pond,) = table["components"]["water"]["instance"]
    assert (table["cells"], list(table["components"])) == (28 * 14, ["water", "grass"])
    assert (pond["area"], pond["max_perimeter"]) == pytest.approx((84, 40), rel=0.2)
    assert "max_fill" not in pond
