"""Regeneration on streets and lots that are there already."""

import re

import numpy as np
import pytest
import shapely

import townsmith
from oracles.exported import read_layers
from oracles.regeneration_checks import check_kept, check_scheme, fills_of_large_services
from samples.estates import untidy_suburb
from samples.plans import fitted, plan_of, shape_layers, site_of, tables_of
from samples.sites import real_file, write_study
from tests.pictures import undrawn
from townsmith import InputError
from townsmith.core.layers import Layer
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.regeneration import new_streets
from townsmith.models.regeneration.drawn.structures import sound
from townsmith.models.regeneration.model import Regeneration
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.render.drawing import drawing_of
from townsmith.server.pins import parts_of

ROAD = shapely.LineString([(0, 35), (240, 35)])
ROWS = [shapely.box(x, y, x + 12, y + 30) for y in (0, 40) for x in range(0, 240, 12)]
STRIP = shapely.box(0, 0, 240, 70)


def prepared_for(site, **chosen):
    return fitted(Regeneration, site, seed=1, **chosen)


def checked(prepared, seed=0):
    plan = plan_of(prepared, seed)
    layers = tables_of(plan)
    check_scheme(layers, prepared.pipeline.measure(plan).metrics, prepared.model.settings)
    return layers


def notes_of(prepared):
    return " ".join(prepared.model.assumptions)


@pytest.mark.slow
@undrawn()
def test_it_keeps_the_streets_and_lots_of_a_streets_export(tmp_path):
    export = tmp_path / "suburb.gpkg"
    write_geopackage(shape_layers(plan_of(open_study("suburb", {"model.cycles": 100}))), None, export)
    names = {"boundary": "site", "streets": "streets", "lots": "lots"}
    site = {key: {"path": "suburb.gpkg", "layer": name} for key, name in names.items()}
    study = write_study(tmp_path / "study.toml", site, kind="regeneration")
    run = townsmith.run(study, tmp_path / "run", workers=0)
    given, layers = read_layers(export), read_layers(run.export(tmp_path / "plan.gpkg"))
    check_scheme(layers, run.best, RegenerationSettings(**townsmith.check(study).settings["model"]))
    check_kept(layers, given["streets"]["geometry"], given["lots"]["geometry"], 0.05)
    assert shapely.length(layers["streets"]["geometry"]).sum() == pytest.approx(
        shapely.length(given["streets"]["geometry"]).sum(), abs=0.1
    )
    assert fills_of_large_services(layers["lots"]).min() >= 0.8
    assert (layers["given_lots"]["use"] == "residential").mean() > 0.65
    assert townsmith.resume(tmp_path / "run", generations=4, workers=0).best["fitness"] >= run.best["fitness"]


def test_an_outline_that_has_slipped_past_a_hole_is_mended():
    notch, court = shapely.Polygon([(20, -1e-5), (30, 10), (10, 10)]), shapely.box(40, 40, 50, 50)
    slipped = shapely.Polygon(shapely.box(0, 0, 100, 100).exterior, [notch.exterior, court.exterior])
    mended, whole = sound(np.array([slipped, court], object))
    assert mended.is_valid and mended.area == pytest.approx(9800, abs=0.1) and whole is court


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("given", [("streets", "parcels"), ("streets",), ("lots",)])
def test_what_is_given_of_an_untidy_suburb_is_kept(seed, given):
    outline, streets, lots = untidy_suburb(seed, slivers=0.2 * seed)
    layers = checked(prepared_for(site_of(outline, **{key: streets if key == "streets" else lots for key in given})))
    check_kept(layers, streets.shapes if "streets" in given else (), lots if given != ("streets",) else (), 0.2)
    assert fills_of_large_services(layers["lots"]).min() >= 0.8
    lines, widths = layers["streets"]["geometry"], layers["streets"]["width"]
    astray = shapely.length(shapely.difference(lines, shapely.multilinestrings(streets.shapes).buffer(1.5))).sum()
    assert astray < 0.06 * shapely.length(lines).sum()
    nearest = shapely.STRtree(streets.shapes).query_nearest(shapely.centroid(lines), all_matches=False)[1]
    assert np.average(np.abs(widths - streets["width"][nearest]) < 1.1, weights=shapely.length(lines)) > 0.9
    highways = shapely.union_all(shapely.buffer(streets.shapes, streets["width"] / 2 - 0.2))
    assert not highways.intersects(layers["lots"]["geometry"]).any()


def test_given_lots_say_which_structure_took_them():
    outline, streets, lots = untidy_suburb(2)
    layers = checked(prepared_for(site_of(outline, streets=streets, parcels=lots)))
    given, drawn = layers["given_lots"], layers["lots"]
    assert shapely.equals_exact(shapely.normalize(given["geometry"]), shapely.normalize(lots), 1e-6).all()
    row = shapely.STRtree(drawn["geometry"]).query(shapely.point_on_surface(lots), "within")[1]
    assert (given["use"] == drawn["use"][row]).all() and given["structure"].tolist() == drawn["structure"][row].tolist()
    assert (given["use"] == "education").sum() > 3


def test_new_streets_are_laid_only_where_land_has_no_frontage():
    assert checked(prepared_for(site_of(STRIP, streets=[ROAD])))["streets"]["existing"].all()
    programme = {"residential": {"count": 130}}
    layers = checked(prepared_for(site_of(shapely.box(0, 0, 240, 300), streets=[ROAD]), programme=programme))
    new = layers["streets"]["geometry"][~layers["streets"]["existing"]]
    check_kept(layers, [ROAD])
    assert shapely.length(new).sum() > 500
    assert (
        shapely.length(shapely.intersection(new, ROAD.buffer(30))).sum()
        <= 30.01 * shapely.dwithin(ROAD, new, 0.1).sum()
    )


def test_lots_alone_front_the_network_where_it_runs_between_them():
    bent = shapely.LineString([(-30, 34), (100, 37), (270, 34)])
    streets = checked(prepared_for(site_of(STRIP, parcels=ROWS, network=[bent])))["streets"]
    assert streets["existing"].all() and bent.buffer(0.01).contains(streets["geometry"]).all()


def test_lots_that_cannot_be_built_on_are_left_with_a_note():
    lane, behind = shapely.LineString([(66, 35), (66, 70)]), shapely.box(120, 70, 132, 100)
    lots = [*ROWS, behind, shapely.box(500, 0, 520, 20), ROWS[0].buffer(-1)]
    site = site_of(shapely.box(0, 0, 240, 100), streets=[ROAD, lane], lots=lots, obstacles=[ROWS[3].buffer(-3)])
    layers = checked(prepared := prepared_for(site))
    for words in ("an obstacle are left unchanged: 1", "runs through are left unchanged: 1", "of a service: 1"):
        assert words in notes_of(prepared)
    assert "boundary are left out: 1" in notes_of(prepared) and "give way to it: 1" in notes_of(prepared)
    assert np.flatnonzero(layers["given_lots"]["use"] == "unchanged").tolist() == [3, 25]
    assert not behind.intersects(layers["buildings"]["geometry"][layers["buildings"]["use"] == "residential"]).any()


def test_the_user_is_told_if_no_compact_site_is_large_enough():
    prepared = prepared_for(site_of(STRIP, streets=[ROAD], lots=ROWS), programme={"education": {"area": [6000, 8000]}})
    assert "cannot give every large service a compact site" in notes_of(prepared)
    assert "compact sites for education if its least area is 3,100 m²" in notes_of(prepared)
    check_kept(checked(prepared), [ROAD], ROWS)


def test_the_areas_that_the_note_suggests_give_every_large_service_a_compact_site():
    outline, streets, lots = untidy_suburb(0)
    site, uses = site_of(outline, streets=streets, lots=lots), ("education", "commercial", "open_space")
    notes = notes_of(prepared_for(site, programme={use: {"area": [9000, 20_000]} for use in uses}))
    cures = dict(re.findall(r"compact sites for (\w+) if its least area is ([\d,]+)", notes))
    cured = prepared_for(site, programme={use: {"area": [int(cures[use].replace(",", "")), 20_000]} for use in uses})
    assert "cannot give" not in notes_of(cured)


def test_the_user_is_told_of_roads_that_are_built_over_and_of_blocks_given_as_lots():
    square = shapely.box(0, 0, 240, 200)
    assert "220 m of the roads to walk on" in notes_of(prepared_for(site_of(square, network=[ROAD])))
    assert "built over" not in notes_of(prepared_for(site_of(square, network=[square.exterior])))
    blocks = [shapely.box(x, 40, x + 60, 100) for x in range(0, 240, 60)]
    assert "3,600 m², and still holds only one" in notes_of(prepared_for(site_of(square, streets=[ROAD], lots=blocks)))


def test_land_whose_offset_crosses_itself_is_divided_a_hair_inside(monkeypatch):
    real, unlucky = new_streets.inside_perimeter, [STRIP.area - 1e-3]

    def offset(land, *sizes):
        if land.area > unlucky[0]:
            raise shapely.errors.GEOSException("TopologyException: side location conflict")
        return real(land, *sizes)

    monkeypatch.setattr(new_streets, "inside_perimeter", offset)
    check_kept(checked(prepared_for(site_of(STRIP, streets=[ROAD]))), [ROAD])
    unlucky[0] = 0
    with pytest.raises(InputError, match="could not be divided"):
        prepared_for(site_of(STRIP, streets=[ROAD]))


def test_hairline_overlaps_get_no_note():
    lots = shapely.buffer(ROWS, 0.003, join_style="mitre")
    assert "give way" not in notes_of(prepared_for(site_of(STRIP, streets=[ROAD], lots=lots)))


@pytest.mark.parametrize(
    ("layers", "programme", "message"),
    [
        ({}, {"education": {"area": [8000, 9000]}}, "most land in one piece .* is 7,200 m²"),
        ({}, {"residential": {"area": [100, 200]}}, "only 0 of the given lots are. They are of 360 m²"),
        ({}, {"residential": {"count": 39}}, "39 homes need a lot each.*keep_given = false"),
        ({"parcels": ROWS}, {}, "both are given"),
        ({"obstacles": [shapely.box(0, 10, 240, 60)]}, {}, r"None of the 40 .* an obstacle\. .*keep_given = false"),
        ({"streets": [shapely.LineString([(0, 15), (240, 15), (240, 55), (0, 55)])]}, {}, "free: a street runs"),
        ({"lots": ROWS[:1]}, {}, "Only one given lot"),
        ({"lots": [shapely.box(0, 0, 20, 10)]}, {}, "beside one of site.streets"),
        ({"streets": [], "lots": [shapely.box(0, 0, 120, 70), shapely.box(120, 0, 240, 70)]}, {}, "no gap between"),
    ],
)
def test_what_cannot_be_placed_on_given_lots_is_refused(layers, programme, message):
    with pytest.raises(InputError, match=message):
        prepared_for(site_of(STRIP, **({"streets": [ROAD], "lots": ROWS} | layers)), programme=programme)


def test_former_runs_and_keep_given_false_ignore_streets_and_lots():
    square = shapely.box(0, 0, 240, 200)
    for former in (Regeneration.former_defaults[each] for each in (1, 2, 3)):
        assert former == Regeneration.former_defaults[1]
    bare, given = (prepared_for(site_of(square, **own), **former) for own in ({}, {"streets": [ROAD], "parcels": ROWS}))
    assert (
        tables_of(plan_of(bare))["lots"]["geometry"].tolist() == tables_of(plan_of(given))["lots"]["geometry"].tolist()
    )
    assert "are not used" in notes_of(given)


def test_the_studio_offers_no_pins():
    prepared = prepared_for(site_of(STRIP, streets=Layer([ROAD], {"locked": True}), parcels=ROWS))
    assert parts_of(drawing_of(plan_of(prepared), prepared.model.styles)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        {"boundary": "buildings/zug/site.shp", "streets": "buildings/zug/streets.shp"},
        {
            "boundary": "buildings/zug/site.shp",
            "network": "buildings/zug/streets.shp",
            "lots": "buildings/zug/zone.shp",
        },
        {"boundary": "sites/helsinki_kaisaniemi_park_3067.gpkg", "streets": "buildings/helsinki_centre.gpkg"},
        {"boundary": "housing/bath_riverside.gpkg", "network": "housing/bath_riverside.gpkg"},
    ],
)
def test_real_sites_keep_their_streets_and_have_compact_services(tmp_path, files):
    site = {key: real_file(name) for key, name in files.items()}
    prepared = open_study(write_study(tmp_path / "study.toml", site, kind="regeneration"), {})
    layers = checked(prepared)
    check_kept(
        layers,
        shapely.intersection(prepared.site.shapes("streets"), prepared.site.boundary),
        prepared.site.shapes("lots"),
    )
    assert fills_of_large_services(layers["lots"]).min() >= 0.8
