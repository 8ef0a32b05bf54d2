"""Cores reach the ground, party walls meet and are blank, and what is said of a design is true."""

import csv
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from shapely import affinity

import townsmith
from oracles.exported import read_layer
from samples.districts import flat_genome, genomes, layers_of
from samples.plans import fitted, site_of
from samples.sites import layer, write_study
from townsmith.core.layers import Layer
from townsmith.examples import write_example
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.massing.model import Massing
from townsmith.models.massing.scoring import BulkFigures

BLOCK = shapely.box(0, 0, 96, 96)


def own_buildings(layers):
    own = layers["buildings"]["use"] != "context"
    return {name: np.asarray(values)[own] for name, values in layers["buildings"].items()}


def assert_cores_are_grounded(layers, metrics):
    buildings = own_buildings(layers)
    cores, floor = buildings["use"] == "core", shapely.area(buildings["shape"]) * buildings["storeys"]
    assert cores.any() and (buildings["base"][cores] == 0).all()
    shops = buildings["use"] == "commercial"
    assert [floor[shops].sum(), floor[~shops].sum()] == pytest.approx(
        [metrics["commercial_area"], metrics["residential_area"]], rel=1e-4
    )


@pytest.mark.parametrize(
    ("residential", "commercial"), [(0.6, 0.5), (2.5, 0.9), (0.5, 2.5), (3.5, 1), (2, 4.5), (5, 2)]
)
def test_cores_pass_down_through_shops_and_the_programme_is_still_met(residential, commercial):
    areas = {"residential_area": residential * BLOCK.area, "commercial_area": commercial * BLOCK.area}
    layers, metrics = layers_of(fitted(Massing, site_of(BLOCK), **areas), flat_genome())
    assert_cores_are_grounded(layers, metrics)
    assert {name: metrics[name] for name in areas} == pytest.approx(areas, abs=100)
    former = own_buildings(layers_of(fitted(Massing, site_of(BLOCK), cores_to_ground=False, **areas), flat_genome())[0])
    assert former["base"][former["use"] == "core"].min() > 0


@settings(max_examples=8)
@given(genomes())
def test_every_core_of_an_irregular_district_reaches_the_ground(harbour, genome):
    assert_cores_are_grounded(*layers_of(harbour, genome))


def row_of_parcels(kinked):
    """Three that adjoin, turned by 20°. The kinks are slight enough for an outline to be straightened across them."""
    kink = 1.2 * kinked
    cuts = [[(x, 0), (x + kink, 20), (x - kink, 45), (x, 70)] for x in (0, 62, 120, 185)]
    parcels = [
        shapely.Polygon([*left[::-1], ((left[0][0] + right[0][0]) / 2, kink), *right]) for left, right in pairwise(cuts)
    ]
    turned = np.array([affinity.rotate(each, 20, (0, 0)) for each in [*parcels, *map(shapely.LineString, cuts[1:3])]])
    return turned[:3], shapely.union_all(turned[3:])


def on_the_row(kinked, ratio, **changes):
    parcels, shared = row_of_parcels(kinked)
    site = site_of(shapely.union_all(parcels), parcels=parcels)
    programme = {"residential_area": ratio * site.boundary.area, "commercial_area": 0, "parks": 0}
    return *layers_of(fitted(Massing, site, **programme, **{"setback": 0} | changes), flat_genome(0.3)), shared


@pytest.mark.parametrize(("kinked", "ratio"), [(False, 0.9), (False, 1.5), (True, 1.5), (True, 4.5)])
def test_party_walls_meet_and_have_no_windows(kinked, ratio):
    layers, metrics, shared = on_the_row(kinked, ratio)
    buildings = own_buildings(layers)
    blocks = [shapely.union_all(shapely.buffer(buildings["shape"][buildings["parcel"] == n], 1e-3)) for n in range(3)]
    met = sum((shared & one & other).length for one, other in pairwise(blocks))
    # Terraces meet only at the ends of their rows, and a kinked frontage is set back to straighten it.
    assert met > (0.4 if ratio < 1 else 0.9 if kinked else 0.999) * shared.length
    assert shapely.distance(layers["facades"]["shape"], shared).min() > 1.9
    grown = shapely.buffer(buildings["shape"], 1e-3, join_style="mitre")
    slices = [shapely.union_all(grown[buildings["top"] > z]) for z in np.arange(1, buildings["top"].max(), 3.3)]
    envelope = 3.3 * shapely.length(slices).sum() + slices[0].area
    assert metrics["envelope_ratio"] == pytest.approx(envelope / shapely.area(slices).sum(), rel=2e-3)


def test_without_party_walls_there_is_a_slot_with_windows_and_a_slight_setback_has_none():
    layers, _, shared = on_the_row(True, 1.5, party_walls=False)
    assert shapely.distance(layers["facades"]["shape"], shared).min() < 1
    layers, _, shared = on_the_row(True, 1.5, setback=0.3)
    assert shapely.distance(layers["facades"]["shape"], shared).min() > 1.9
    assert shapely.distance(own_buildings(layers)["shape"], shared).min() == pytest.approx(0.3, abs=0.01)


def test_narrow_parcels_between_party_walls_are_built_front_and_back():
    parcels = [shapely.box(x, 0, x + 24, 70) for x in (0, 24, 48)]
    site = site_of(shapely.box(0, 0, 72, 70), parcels=parcels)
    layers, _ = layers_of(fitted(Massing, site, setback=0, parks=0), flat_genome(0.3))
    middle = layers["buildings"]["shape"][layers["buildings"]["parcel"] == 1]
    assert len(shapely.get_parts(shapely.union_all(shapely.buffer(middle, 1e-3)))) == 2
    assert not shapely.intersects(middle, shapely.Point(36, 35)).any() and 1 in layers["units"]["parcel"]


@pytest.mark.parametrize(("width", "depth", "most"), [(20, 40, 0.2), (30, 30, 0.35)])
def test_small_plots_between_party_walls_are_mostly_homes(width, depth, most):
    parcels = [shapely.box(x * width, y * depth, (x + 1) * width, (y + 1) * depth) for x in range(4) for y in range(2)]
    site = site_of(shapely.union_all(parcels), parcels=parcels)
    buildings = own_buildings(layers_of(fitted(Massing, site, setback=0, parks=0, commercial_area=0), flat_genome())[0])
    floor, cores = shapely.area(buildings["shape"]) * buildings["storeys"], buildings["use"] == "core"
    assert 0.05 < floor[cores].sum() / floor.sum() < most
    assert set(buildings["parcel"][cores]) == set(buildings["parcel"])


def test_a_drawn_scheme_has_no_windows_in_a_slot(tmp_path):
    blocks = [shapely.box(5, 5, 45, 45), shapely.box(45.75, 5, 85, 45)]
    write_geopackage(layer("site", [BLOCK]), None, tmp_path / "site.gpkg")
    write_geopackage(layer("buildings", blocks, height=[12.0, 12.0]), None, tmp_path / "mine.gpkg")
    study = write_study(tmp_path / "s.toml", {"boundary": "site.gpkg", "latitude": 52}, "setback = 0")
    with pytest.warns(UserWarning, match="cut into"):
        townsmith.score(study, tmp_path / "mine.gpkg", to=tmp_path / "scored.gpkg")
    windows = read_layer(tmp_path / "scored.gpkg", "facades")["shape"]
    assert len(windows) > 30 and not shapely.intersects(windows, shapely.box(45, 5, 45.75, 45)).any()


def test_a_wall_against_a_standing_building_has_no_windows():
    mill = shapely.Polygon([(96, 0), (120, 0), (120, 96), (96, 96), (94.8, 50)])
    site = site_of(BLOCK, buildings=Layer([mill], {"height": 20.0}))
    layers, _ = layers_of(fitted(Massing, site, setback=0, commercial_area=0), flat_genome(0.3))
    assert shapely.distance(layers["facades"]["shape"], mill).min() > 1.9
    block = shapely.union_all(own_buildings(layers)["shape"])
    _, south, _, north = block.bounds
    assert (mill.boundary & block.buffer(1e-3)).length >= north - south > 90


def zone_notes(*zones):
    shapes, heights = zip(*zones, strict=True)
    site = site_of(shapely.box(0, 0, 206, 96), height_limits=Layer(shapes, {"max_height": np.array(heights, float)}))
    return [note for note in fitted(Massing, site).model.assumptions if "Height zones" in note]


def test_height_zones_that_parcels_cannot_follow_are_named():
    site, tower = shapely.box(0, 0, 206, 96), shapely.box(30, 30, 70, 70)
    (note,) = zone_notes((site - tower, 20), (tower, 80))
    assert "smaller than a parcel" in note and "no effect" in note and "80 m at (50, 50)." in note
    (note,) = zone_notes((site - tower, 40), (tower, 12))
    assert "smaller than a parcel" in note and "the whole of each parcel" in note and "12 m at (50, 50)." in note
    (note,) = zone_notes((site, 20), (shapely.box(0, 0, 100, 96), 80))
    assert "lower ones" in note and "80 m" in note
    assert not zone_notes((shapely.box(0, 0, 103, 96), 20), (shapely.box(103, 0, 206, 96), 80))


@pytest.mark.slow
def test_the_code_calls_a_courtyard_a_courtyard(tmp_path):
    write_geopackage(layer("boundary", [BLOCK]), None, tmp_path / "site.gpkg")
    model = 'residential_area = 20_000\ntypologies.A.form = "courtyard"'
    study = write_study(tmp_path / "a.toml", {"boundary": "site.gpkg"}, model, "population = 2\ngenerations = 1")
    townsmith.run(study, tmp_path / "run", workers=0).design().code(tmp_path / "code", variations=2)
    with (tmp_path / "code/code.csv").open(encoding="utf-8-sig") as file:
        assert [(row["typology"], row["form"]) for row in csv.DictReader(file)] == [("A", "courtyard")]


def test_ground_built_on_says_that_it_is_of_the_usable_parcels():
    scraps = [shapely.box(x, 100, x + 9, 190) for x in range(0, 90, 10)]
    site = site_of(shapely.box(0, 0, 96, 190), parcels=[BLOCK, *scraps])
    layers, metrics = layers_of(fitted(Massing, site), flat_genome())
    assert metrics["coverage"] == pytest.approx(shapely.union_all(layers["buildings"]["shape"]).area / BLOCK.area)
    assert "of usable parcels" in next(each.label for each in BulkFigures.metrics if each.name == "coverage")


def test_quayside_offers_its_figures_as_screening(tmp_path):
    opening = write_example("quayside", tmp_path).read_text("utf-8").splitlines()[0]
    assert "screening" in opening and "planning application" not in opening
