"""Schemes drawn by hand, or exported and edited: their dwellings, their uses and the rules that they break."""

import numpy as np
import pytest
import shapely
from shapely import box

import townsmith
from oracles.exported import read_layer
from samples.sites import BRITISH_GRID, layer, on_the_map, write_study
from townsmith.core.layers import Layer
from townsmith.engine.designs import developed
from townsmith.engine.opening import open_study
from townsmith.engine.schemes import score_scheme
from townsmith.files.gis.geopackage import write_geopackage

STOREY = 3.3
MODEL = """
encoding = "direct"
residential_area = 62_000
commercial_area = 6_000
min_plot_ratio = 0.01
max_plot_ratio = 8
parks = 0
daylight = true
neighbours = true
park_sun = true
"""
FIELDS = [(0.5, 0.05, 0, 0), (0.5, 0.3, 0.3, 0.3), (0.5, 0.6, 0.3, 0.6), (0.5, 1, 1, 0.9)]
"""For each parcel. They give terraces, a ring, slabs and a tower."""
WITHOUT_POINTS = ("buildings", "parcels", "main_roads", "parks")


def study_in(folder, model):
    parcels = [box(x, y, x + 70, y + 70) for x in (0, 84) for y in (0, 84)]
    layers = {"boundary": [box(0, 0, 154, 200)], "parks": [box(0, 168, 154, 200)], "parcels": parcels}
    site = {name: each for key, own in layers.items() for name, each in placed(key, own).items()}
    site |= placed("buildings", [box(-15, 10, 0, 60)], height=[12.0])
    write_geopackage(site, BRITISH_GRID, folder / "site.gpkg")
    return open_study(write_study(folder / "s.toml", dict.fromkeys(site, "site.gpkg"), model), {})


def placed(name, shapes, **columns):
    return layer(name, list(map(on_the_map, shapes)), **columns)


def evolved(study):
    return townsmith.Design(developed(study, np.ravel(FIELDS), 0, "evolved"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_in(tmp_path_factory.mktemp("parcels"), MODEL)


@pytest.fixture(scope="module")
def other_study(tmp_path_factory):
    """None of its floor plans is one of the first's."""
    return study_in(tmp_path_factory.mktemp("other"), f"{MODEL}setback = 0")


@pytest.fixture(scope="module")
def open_field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    write_geopackage(placed("boundary", [box(0, 0, 200, 200)]), BRITISH_GRID, folder / "site.gpkg")
    model = "max_height = 30\nresidential_area = 30_000"
    return open_study(write_study(folder / "s.toml", {"boundary": "site.gpkg"}, model), {})


@pytest.fixture
def score(tmp_path):
    """Writes some layers and scores them. It gives the design, and all that was assumed."""

    def scored(study, layers):
        (tmp_path / "scheme.gpkg").unlink(missing_ok=True)
        write_geopackage(layers, BRITISH_GRID, tmp_path / "scheme.gpkg")
        found = score_scheme(study, tmp_path / "scheme.gpkg")
        return townsmith.Design(found.design), " ".join(found.assumptions)

    return scored


def exported(design, names=(*WITHOUT_POINTS, "units", "facades")):
    return {name: Layer.from_table(design.layers[name]) for name in names}


def raised(layers, rows, floors, columns=("top", "storeys")):
    buildings = layers["buildings"]
    steps = {"top": floors * STOREY, "storeys": floors}
    return layers | {"buildings": buildings.with_columns({key: buildings[key] + rows * steps[key] for key in columns})}


def dwellings_by_row(design, rows):
    buildings = design.layers["buildings"]
    own = buildings["use"] != "context"
    return np.bincount(np.array(buildings["number"][own]) - 1, np.array(buildings["dwellings"][own]), rows)


@pytest.mark.parametrize("names", [(*WITHOUT_POINTS, "units", "facades"), WITHOUT_POINTS])
@pytest.mark.parametrize("which", ["study", "other_study"])
def test_an_export_scores_as_it_did_with_or_without_its_points(request, score, which, names):
    study = request.getfixturevalue(which)
    design = evolved(study)
    scored, assumed = score(study, exported(design, names))
    shared = {name: value for name, value in design.metrics.items() if not name.startswith("type_")}
    assert {name: scored.metrics[name] for name in shared} == pytest.approx(shared, rel=2e-4, abs=1e-5)
    assert (scored.unmet, assumed) == ([], "")
    assert which != "study" or set(design.layers["parcels"]["form"]) == {"terraces", "perimeter", "slabs", "podium"}


def test_an_export_of_another_study_that_has_no_points_is_said_to_be_cut_again(study, other_study, score):
    assert "score it on its own run" in score(other_study, exported(evolved(study), WITHOUT_POINTS))[1]


def test_an_export_that_was_rounded_to_millimetres_keeps_its_dwellings(study, score):
    design = evolved(study)
    buildings = exported(design)["buildings"]
    rounded = Layer(shapely.transform(buildings.shapes, lambda points: points.round(3)), buildings.columns)
    assert score(study, {"buildings": rounded})[0].metrics["units"] == design.metrics["units"]


@pytest.mark.parametrize(
    ("which", "columns"),
    [
        ("study", ("top", "storeys")),
        ("study", ("top",)),
        ("study", ("storeys",)),
        ("other_study", ("top", "storeys")),
    ],
)
def test_raising_a_parcel_by_three_floors_adds_three_floors_of_its_flats(request, study, score, which, columns):
    design = evolved(study)
    layers, units = exported(design), design.layers["units"]
    slabs = int(np.flatnonzero(design.layers["parcels"]["form"] == "slabs")[0])
    rows = np.ma.filled(layers["buildings"]["parcel"] == slabs, False)
    to_a_floor = len(np.unique(shapely.get_coordinates(units["geometry"][units["parcel"] == slabs]), axis=0))
    scored, assumed = score(request.getfixturevalue(which), raised(layers, rows, 3, columns))
    assert scored.metrics["units"] == design.metrics["units"] + 3 * to_a_floor
    assert "cut into" not in assumed and ("disagree" in assumed) == (len(columns) == 1)


def test_only_a_footprint_that_was_edited_is_cut_again(study, score):
    layers = exported(evolved(study))
    buildings = layers["buildings"]
    before = dwellings_by_row(score(study, layers)[0], len(buildings))
    shapes, row = buildings.shapes.copy(), int(before.argmax())
    shapes[row] = shapes[row].buffer(-0.5, join_style="mitre")
    scored, assumed = score(study, layers | {"buildings": Layer(shapes, buildings.columns)})
    after = dwellings_by_row(scored, len(buildings))
    assert f"1 (no. {row + 1}). The rest keep" in assumed and after[row] > 0
    assert np.delete(after, row).tolist() == np.delete(before, row).tolist()


def huddle(rng):
    """Boxes of every size that share walls, so that each one's height decides which of the others' walls are seen."""
    xs, ys = (np.cumsum([10, *rng.choice([6, 9, 12, 20, 34], 3)]) for _ in range(2))
    shapes = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    storeys, uses = rng.integers(1, 5, len(shapes)), rng.choice(["", "", "", "house", "flats", "office"], len(shapes))
    return placed("buildings", shapes, top=storeys * STOREY, storeys=storeys, use=uses.tolist())


@pytest.mark.parametrize("seed", range(8))
def test_adding_a_floor_never_lowers_the_homes_and_changes_no_other_buildings(study, other_study, score, seed):
    rng = np.random.default_rng(seed)
    layers = huddle(rng) if seed > 1 else exported(evolved(study), WITHOUT_POINTS + ("units", "facades") * seed)
    on, count = other_study if seed % 2 else study, len(layers["buildings"])
    before = dwellings_by_row(score(on, layers)[0], count)
    for _ in range(3):
        rows = (rng.random(count) < 0.4) & ~np.isin(layers["buildings"]["use"], ["context", "commercial"])
        layers = raised(layers, rows, 1)
        after = dwellings_by_row(score(on, layers)[0], count)
        assert (after >= before).all() and (after[~rows] == before[~rows]).all()
        before = after


def test_raising_either_of_two_wings_that_overlap_does_not_hand_it_the_others_homes(open_field, score):
    wings, homes = [box(20, 20, 90, 34), box(20, 20, 34, 80)], {}
    for storeys in ((5, 5), (6, 5), (5, 6)):
        homes[storeys] = dwellings_by_row(score(open_field, placed("buildings", wings, storeys=storeys))[0], 2)
    assert np.sign(homes[6, 5] - homes[5, 5]).tolist() == [1, 0]
    assert np.sign(homes[5, 6] - homes[5, 5]).tolist() == [0, 1]


def test_a_flat_that_is_walled_in_still_counts_has_no_light_and_is_named(open_field, score):
    flat = box(50, 50, 60, 60)
    shapes = [flat, box(40, 40, 70, 70) - flat]
    layers = placed("buildings", shapes, storeys=[4, 3], use=["flats", "office"], Name=["Well", "Ring"])
    scored, _ = score(open_field, layers)
    assert scored.layers["units"]["vsc"] == pytest.approx([0, 0, 0, 39.6], abs=0.5)
    assert scored.unmet == ["buildings with a dwelling that has no window: 1 (Well)"]


def test_houses_are_one_dwelling_each_however_they_are_drawn(open_field, score):
    corner = box(0, 0, 44, 9) | box(0, 0, 9, 44)
    cases = [
        *[(box(0, 0, 6, 9), 2, "", 1)] * 10,
        (box(0, 0, 12, 12), 2, "", 1),
        (box(0, 0, 5, 14), 3, "", 1),
        (box(0, 0, 12, 9), 2, "residential", 2),
        (box(0, 0, 12, 9), 2, "House", 1),
        (box(0, 0, 12, 12), 2, "semi-detached", 2),
        (box(0, 0, 18, 14), 2, "house", 1),
        (box(0, 0, 6, 9), 4, "town house", 1),
        (box(0, 0, 44, 10), 3, "", 8),
        (box(0, 0, 36, 9), 2, "house", 6),
        (box(0, 0, 33, 13), 4, "terraced houses", 6),
        (box(0, 0, 6, 9), 4, "", 4),
        (box(0, 0, 44, 10), 3, "apartments", 12),
        (corner, 2, "", pytest.approx(79 / 5.5, abs=1.5)),
    ]
    shapes, storeys, uses, homes = zip(*cases, strict=True)
    shapes = [shapely.affinity.translate(each, 50 * (at % 4), 30 * (at // 4)) for at, each in enumerate(shapes)]
    scored, assumed = score(open_field, placed("buildings", shapes, storeys=storeys, use=uses))
    assert dwellings_by_row(scored, len(cases)).tolist() == list(homes)
    assert scored.layers["units"]["area"][:10] == pytest.approx(2 * 54, rel=1e-3)
    assert "taken to be houses: 15 (no. 1, no. 2" in assumed and "given 3.3 m a storey: 23" in assumed


def test_low_flats_over_a_shop_or_beside_a_core_are_not_houses(open_field, score):
    shapes = [box(10, 10, 20, 20), box(10, 10, 20, 20), box(50, 10, 60, 20), box(60, 10, 64, 20)]
    levels = {"base": [0, 3.3, 0, 0], "top": [3.3, 9.9, 6.6, 6.6]}
    scored, _ = score(open_field, placed("buildings", shapes, use=["shop", "", "", "core"], **levels))
    assert dwellings_by_row(scored, 4).tolist() == [0, 2, 2, 0]


def test_the_users_names_and_uses_are_kept_and_what_they_count_as_is_said(open_field, score, tmp_path):
    uses = ["School", "public house", "Social housing", "residental", "allotments"]
    shapes, names = [box(10, y, 50, y + 14) for y in range(10, 160, 30)], ["St Mary's", "", "$A_1$", "", ""]
    scored, assumed = score(open_field, placed("buildings", shapes, height=[7, 7, 14, 7, np.nan], use=uses, Name=names))
    kept = read_layer(scored.export(tmp_path / "scored.gpkg"), "buildings")
    assert (kept["use"].tolist(), kept["name"].tolist()) == (uses[:4], names[:4])
    assert kept["counted_as"].tolist() == ["commercial", "commercial", "residential", "commercial"]
    assert scored.metrics["commercial_area"] == pytest.approx(3 * 2 * 40 * 14, rel=1e-3)
    for said in ('as commercial floor: "School" (1)', 'as homes: "Social housing"', 'be "residential"?', "allotments"):
        assert said in assumed
    assert "2,240 m² of residential floor, and evolved designs must hold 30,000" in assumed
    picture = scored.export(tmp_path / "scored.svg").read_text()
    assert all(words in picture for words in ("School", "public house", "St Mary"))


def test_a_building_column_of_open_street_maps_tags_gives_uses_and_no_names(open_field, score):
    shapes, tags = [box(-1, y, 5.5, y + 13) for y in (0, 20, 40, 60)], ["yes", "yes", "semidetached_house", "school"]
    scored, _ = score(open_field, placed("buildings", shapes, storeys=[2] * 4, building=tags))
    assert scored.layers["buildings"]["dwellings"].tolist() == [1, 1, 1, 0]
    assert scored.unmet[0].endswith("4 (no. 1, no. 2, no. 3, no. 4)")


def test_each_building_is_told_what_it_breaks_and_hundreds_take_one_line(open_field, score):
    shapes = [box(x, y, x + 6, y + 9) for x in range(5, 195, 10) for y in range(5, 165, 15)]
    heights, names = [33.0] * len(shapes), [""] * len(shapes)
    shapes, heights, names = [*shapes, box(190, 180, 210, 195)], [*heights, 36.0], [*names, "Gatehouse"]
    heights[0] = 30
    scored, _ = score(open_field, placed("buildings", shapes, height=heights, Name=names))
    assert scored.unmet == [
        "buildings above their height limit: 209 (Gatehouse, no. 2, no. 3, no. 4, no. 5 and 204 more), by up to 6 m",
        "buildings outside the boundary, or within its setback: 1 (Gatehouse)",
    ]
    assert scored.layers["buildings"]["breaks"][[0, 1, -1]].tolist() == [
        "",
        "3 m above its height limit of 30 m",
        "6 m above its height limit of 30 m; outside the boundary, or within its setback",
    ]


def test_a_building_with_no_height_is_refused_by_name(open_field, score):
    layers = placed("buildings", [box(0, 0, 40, 14), box(0, 50, 40, 64)], height=[9, np.nan], Name=["A", "Annexe"])
    with pytest.raises(townsmith.InputError, match=r"scheme.gpkg: has footprints with no height.*1 \(Annexe\)"):
        score(open_field, layers)


def test_a_park_that_is_added_to_an_exports_own_counts_once(study, score):
    design = evolved(study)
    layers = exported(design)
    layers["parks"] = Layer([*layers["parks"].shapes, on_the_map(box(72, 0, 82, 70))])
    assert score(study, layers)[0].metrics["open_space"] == pytest.approx(design.metrics["open_space"] + 700, rel=1e-4)


def test_a_round_tower_holds_about_as_many_dwellings_as_a_square_one_of_its_area(open_field, score):
    circle = shapely.Point(50, 50).buffer(14)
    square = box(120, 120, 120 + circle.area**0.5, 120 + circle.area**0.5)
    scored, _ = score(open_field, placed("buildings", [circle, square], storeys=[9, 9], use=["flats", "flats"]))
    in_circle, in_square = dwellings_by_row(scored, 2)
    assert in_square >= 2 * 9
    assert in_circle == pytest.approx(in_square, rel=0.35)
