"""The designer's loop: an export is scored as it was, is edited, and is given back with parts of it locked."""

import copy
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

import townsmith
from oracles.exported import read_layers
from oracles.masterplan_rules import broken_rules
from samples.estates import field
from samples.plans import tables_of
from samples.plots import corner_plot
from samples.sites import BRITISH_GRID, layer, on_the_map, write_study
from tests.pictures import undrawn
from townsmith.core.layers import Layer
from townsmith.engine.opening import open_study
from townsmith.engine.schemes import score_scheme
from townsmith.files.gis.geopackage import write_geopackage

pytestmark = pytest.mark.slow

NETWORK = list(map(on_the_map, field(260, 200).shapes("network")))
MIX, TENURE = {"1b": 0.3, "2b": 0.4, "3b_house": 0.3}, {"social": 0.35, "market": 0.65}
BRIEF = """homes = 260
mix = { 1b = 0.3, 2b = 0.4, 3b_house = 0.3 }
tenure = { social = 35 }
parking = 0.5
max_height = 40
phases = 100
uses = [{ name = "school", floor_area = 900, land = 3000 }, { name = "shops", floor_area = 400 }]"""


def saved(layers, path):
    tables = {name: Layer.from_table(table) for name, table in layers.items() if len(table["geometry"])}
    write_geopackage(tables, BRITISH_GRID, path)
    return path


def first_feasible(study):
    with townsmith.problem(study, workers=0) as problem:
        genomes = [problem.space.random(np.random.default_rng(seed)) for seed in range(8)]
        return problem.design(genomes[problem.evaluate(genomes)["status"].to_pylist().index("ok")])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    layers = layer("boundary", [on_the_map(shapely.box(0, 0, 260, 200))]) | layer("network", NETWORK)
    write_geopackage(layers, BRITISH_GRID, folder / "site.gpkg")
    return write_study(folder / "s.toml", dict.fromkeys(layers, "site.gpkg"), BRIEF, "", kind="masterplan")


@pytest.fixture(scope="module")
def design(study):
    return first_feasible(study)


@pytest.fixture(scope="module")
def exported(design, study):
    return read_layers(design.export(study.parent / "plan.gpkg"))


@pytest.fixture(scope="module")
def score(study, tmp_path_factory):
    """Gives the figures, the layers, what is not met and what is assumed, of a file or of some layers."""
    prepared = open_study(study, None)

    def scored(layers):
        path = saved(layers, tmp_path_factory.mktemp("own") / "own.gpkg") if isinstance(layers, dict) else layers
        found = score_scheme(prepared, path)
        evaluation = found.design.evaluation
        return evaluation.metrics, tables_of(found.design.plan), evaluation.violations, found.assumptions

    return scored


def comparable(metrics):
    return {name: value for name, value in metrics.items() if name != "layout_code"}


def drawn(boxes, **columns):
    shapes = np.array([on_the_map(each if hasattr(each, "area") else shapely.box(*each)) for each in boxes])
    return {"buildings": {"geometry": shapes, **{name: np.array(cells) for name, cells in columns.items()}}}


def homes_by_building(layers):
    return np.bincount(layers["homes"]["building"], minlength=layers["buildings"]["building"].max() + 1)


def test_an_unedited_export_scores_as_it_did(design, study, exported, score):
    metrics, layers, unmet, _ = score(study.parent / "plan.gpkg")
    assert comparable(metrics) == pytest.approx(comparable(design.metrics), rel=1e-3, abs=1e-3) and unmet == []
    assert layers["homes"]["phase"].tolist() == exported["homes"]["phase"].tolist()


def test_a_phase_and_a_number_that_the_user_gave_are_kept(exported, score):
    layers, last = copy.deepcopy(exported), exported["buildings"]["phase"].max()
    prisms = layers["buildings"]
    own = prisms["building"] == prisms["building"][prisms["phase"] == 1][0]
    prisms["phase"][own], prisms["building"][own] = last, 9001
    found = score(layers)[1]["buildings"]
    assert found["phase"].tolist() == prisms["phase"].tolist() and (found["name"] == "9001").tolist() == own.tolist()


def test_what_stands_on_a_raised_shop_goes_up_with_it(exported, score):
    layers = copy.deepcopy(exported)
    row = np.flatnonzero(layers["buildings"]["use"] == "shops")[0]
    layers["buildings"]["storeys"][row] += 1
    metrics, after, _, notes = score(layers)
    tops = (
        each["top"][each["building"] == each["building"][row]].max()
        for each in (after["buildings"], exported["buildings"])
    )
    assert metrics["homes"] >= 260 and np.subtract(*tops) == pytest.approx(4.2) and "moved up" in " ".join(notes)


def test_flats_drawn_through_shops_start_on_their_roof(score):
    boxes = [(10, 5, 50, 19), (10, 5, 50, 19), (70, 5, 130, 45), (80, 10, 105, 35), (150, 5, 190, 19)]
    uses = ["shops", "Residential (C3)", "retail", "BTR", "shops with flats above"]
    _, layers, unmet, notes = score(drawn(boxes, use=uses, storeys=[1, 5, 2, 12, 4], cost=[1] * 5))
    homes, prisms = layers["homes"], layers["buildings"]
    assert [homes["storey"][homes["building"] == each].min() for each in range(3)] == [1, 2, 1]
    assert homes["aspects"].all() and set(uses) == set(prisms["given_use"]) and "ignored: cost" in " ".join(notes)
    assert not any(line.startswith(("shops", "overlapping")) for line in unmet)


def test_an_unedited_infill_export_scores_as_it_did(tmp_path):
    site = corner_plot().site
    layers = layer("boundary", [on_the_map(site.boundary)]) | layer(
        "network", list(map(on_the_map, site.shapes("network")))
    )
    layers |= layer("buildings", list(map(on_the_map, site.shapes("buildings"))), height=[15.0] * 4)
    write_geopackage(layers, BRITISH_GRID, tmp_path / "site.gpkg")
    brief = 'homes = "max"\nuses = [{ name = "shops", floor_area = 200 }]'
    study = write_study(tmp_path / "s.toml", dict.fromkeys(layers, "site.gpkg"), brief, "", kind="masterplan")
    design = first_feasible(study)
    scored = townsmith.score(study, design.export(tmp_path / "plan.gpkg"))
    assert comparable(scored.metrics) == pytest.approx(comparable(design.metrics), rel=1e-3, abs=1e-3)
    assert scored.unmet == [] and design.layers["buildings"]["lowest_storey"].max() > 1
    assert townsmith.score(study, design.export(tmp_path / "plan.dxf")).metrics == pytest.approx(
        scored.metrics, abs=1e-3
    )


@pytest.mark.parametrize("edited", [("storeys",), ("top",), ("storeys", "top")])
def test_floors_added_to_an_export_add_homes_there_alone(exported, score, edited):
    layers, before = copy.deepcopy(exported), homes_by_building(exported)
    prisms, raised = layers["buildings"], [before.argmax(), np.flatnonzero(before == 1)[0]]
    for building in raised:
        row = np.flatnonzero(prisms["building"] == building)[-1]
        for column in edited:
            prisms[column][row] += {"storeys": 2, "top": 6.2}[column]
    metrics, after, _, _ = score(layers)
    on_a_floor = np.bincount(exported["homes"]["storey"][exported["homes"]["building"] == raised[0]]).max()
    before[raised[0]] += 2 * on_a_floor
    assert homes_by_building(after).tolist() == before.tolist()
    assert metrics["floor_area"] == pytest.approx(shapely.area(prisms["geometry"]) @ after["buildings"]["storeys"])
    assert (after["buildings"]["storeys"] - exported["buildings"]["storeys"]).sum() == 4


def test_a_moved_building_is_planned_afresh(exported, score):
    layers, counts = copy.deepcopy(exported), homes_by_building(exported)
    own = layers["buildings"]["building"] == counts.argmax()
    layers["buildings"]["geometry"][own] = [
        affinity.translate(each, 1.5, 0) for each in exported["buildings"]["geometry"][own]
    ]
    after = homes_by_building(score(layers)[1])
    assert np.delete(after, counts.argmax()).tolist() == np.delete(counts, counts.argmax()).tolist()
    assert after[counts.argmax()] == pytest.approx(counts.max(), rel=0.25)


SHAPES = [
    (10, 10, 16, 19),
    (30, 10, 42, 22),
    (42, 10, 100, 22),
    (110, 10, 150, 27),
    (160, 10, 186, 36),
    shapely.box(10, 60, 70, 120) - shapely.box(22, 72, 58, 108),
    shapely.box(90, 60, 140, 100) - shapely.box(104, 74, 141, 101),
    affinity.rotate(shapely.Point(200, 90).buffer(30, quad_segs=3) - shapely.Point(200, 90).buffer(16, quad_segs=3), 7),
]


@settings(max_examples=6)
@given(
    st.lists(st.integers(1, 9), min_size=len(SHAPES), max_size=len(SHAPES)),
    st.sets(st.integers(0, len(SHAPES) - 1), min_size=1),
)
def test_adding_a_floor_never_lowers_the_homes_and_changes_no_other_buildings(score, storeys, raised):
    more = np.isin(np.arange(len(SHAPES)), list(raised))
    before, after = (homes_by_building(score(drawn(SHAPES, storeys=each))[1]) for each in (storeys, storeys + more))
    assert (after >= before).all() and (after == before)[~more].all()


def test_flats_and_cores_lie_within_footprints_of_any_shape_and_fill_them(score):
    layers = score(drawn(SHAPES[1:], storeys=[6] * 7))[1]
    prisms, homes, cores = (layers[name] for name in ("buildings", "homes", "cores"))
    assert shapely.contains(prisms["geometry"][homes["building"]], homes["geometry"]).all()
    floor = np.append(homes["geometry"][homes["storey"] == 3], cores["geometry"])
    assert shapely.union_all(floor).area == pytest.approx(shapely.area(floor).sum(), rel=1e-4)
    net = np.bincount(homes["building"], homes["area"]) / (6 * shapely.area(prisms["geometry"]))
    assert net.min() > 0.4 and 0.62 < np.median(net) < 0.8
    assert set(cores["building"]) == set(range(7)) and homes["aspects"].all()


def test_a_house_is_one_home_and_a_terrace_several(score):
    houses = [(10 + 12 * nth, 5, 16 + 12 * nth, 14) for nth in range(10)]
    boxes = [*houses, (140, 5, 173, 14), (180, 5, 196.5, 14), (200, 5, 203, 11)]
    metrics, layers, _, _ = score(drawn(boxes, height=[6.2] * 12 + [2.5]))
    assert homes_by_building(layers).tolist() == [*[1] * 10, 6, 3, 0] and metrics["houses"] == 19
    assert layers["homes"]["area"][:10] == pytest.approx(6 * 9 * 2 * 0.94, abs=0.01)


def test_names_and_uses_are_kept_and_each_broken_rule_names_its_building(score):
    boxes = [(10, 5, 50, 17), (70, 5, 110, 25), (240, 5, 275, 17), (130, 5, 160, 17), (150, 10, 180, 22)]
    names, uses = (
        ["Mill <b>", "St Anne's", "Edge", "Tall", "Low"],
        ["Housing", "Primary School", "", "flats", "Library"],
    )
    metrics, layers, unmet, _ = score(drawn(boxes, name=names, use=uses, storeys=[4, 2, 4, 15, 1]))
    prisms = layers["buildings"]
    assert prisms["name"].tolist() == names and prisms["use"][[1, 4]].tolist() == ["Primary School", "Library"]
    assert unmet[:3] == [
        "outside the site: Edge",
        "overlapping another building: Tall, Low",
        "above the height limit: Tall",
    ]
    assert prisms["breaks"][[0, 2]].tolist() == ["", "outside the site"]
    assert metrics["walk_school"] > 0 and not any(line.startswith("school") for line in unmet)


def test_what_a_scheme_does_not_show_is_not_measured_and_heights_are_assumed(score):
    metrics, layers, unmet, notes = score(
        drawn([(20, 90, 26, 99), (60, 90, 100, 107)], building=["house", "apartments"])
    )
    assert layers["buildings"]["storeys"].tolist() == [2, 4] and "Heights are assumed for the 2" in " ".join(notes)
    assert [metrics[name] for name in ("quality", "open_space", "parking", "street_per_home")] == [None] * 4
    assert metrics["mean_vsc"] > 35 and not any("door" in line or "open_space" in line for line in unmet)


def with_locks(exported):
    """The plots and streets round one house, and one building of flats that is given a name."""
    layers, counts = copy.deepcopy(exported), homes_by_building(exported)
    prisms = layers["buildings"]
    house = prisms["geometry"][prisms["building"] == np.flatnonzero(counts == 1)[0]][0]
    for name in ("plots", "streets"):
        layers[name]["locked"] |= shapely.dwithin(house, layers[name]["geometry"], 25)
    prisms["locked"] = prisms["building"] == counts.argmax()
    prisms["name"] = np.where(prisms["locked"], "Kept", "").astype(object)
    return layers


@pytest.fixture(scope="module")
def pinned(study, exported):
    layers = with_locks(exported)
    return layers, open_study(study, {"site.plan": str(saved(layers, study.parent / "locked.gpkg"))}).pipeline


@settings(max_examples=5)
@given(st.data())
def test_locked_things_come_back_for_any_genome_and_the_brief_is_met_round_them(pinned, data):
    (layers, pipeline), shares = pinned, st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
    count = len(pipeline.space.bounds)
    plan = pipeline.develop(np.array(data.draw(st.lists(shares, min_size=count, max_size=count))), 0)
    found = tables_of(plan)
    for name in ("plots", "buildings"):
        locked = layers[name]["geometry"][layers[name]["locked"]]
        assert shapely.hausdorff_distance(locked[:, None], found[name]["geometry"]).min(1).max() < 0.01
    named = found["buildings"]["name"] == "Kept"
    assert (
        found["buildings"]["top"][named].tolist() == layers["buildings"]["top"][layers["buildings"]["locked"]].tolist()
    )
    lines = layers["streets"]["geometry"][layers["streets"]["locked"] & ~layers["streets"]["existing"]]
    assert shapely.union_all(shapely.buffer(found["streets"]["geometry"], 0.01)).covers(shapely.union_all(lines))
    assert pipeline.measure(plan).violations or broken_rules(found, 260, MIX, TENURE, NETWORK) == []


@undrawn()
def test_a_run_with_locks_finds_different_plans_and_needs_its_file_no_more(study, exported, tmp_path):
    keys = {"site.plan": str(saved(with_locks(exported), tmp_path / "mine.gpkg"))}
    keys |= {"optimiser.population": 8, "optimiser.generations": 1}
    rows = townsmith.run(study, tmp_path / "run", workers=0, overrides=keys).evaluations.to_pydict()
    assert rows["status"].count("ok") >= 4 and len(set(rows["layout_code"])) > 3
    (tmp_path / "mine.gpkg").unlink()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Design .* now has the fitness")
        assert "Kept" in townsmith.open_run(tmp_path / "run").design().layers["buildings"]["name"]


def own_plots(**columns):
    boxes = [on_the_map(shapely.box(x, 0, x + 50, 45)) for x in (0, 50, 100, 150)]
    return {"plots": {"geometry": np.array(boxes), **{name: np.array(cells) for name, cells in columns.items()}}}


def test_a_plots_own_use_type_and_storeys_are_obeyed_and_other_columns_named(study, tmp_path):
    layers = own_plots(
        use=["", "homes", "School", "park"],
        type=["terrace", "", "", ""],
        storeys=[3, 7, np.nan, np.nan],
        colour=[*"abcd"],
    )
    prepared = open_study(study, {"site.plan": str(saved(layers, tmp_path / "plots.gpkg"))})
    assert "plots are ignored: colour" in " ".join(prepared.assumptions)
    found = tables_of(prepared.baseline_plan)
    prisms = found["buildings"]
    on_each = [shapely.within(prisms["geometry"], plot) for plot in layers["plots"]["geometry"]]
    kinds = [set(zip(prisms["use"][own], prisms["type"][own], prisms["storeys"][own], strict=True)) for own in on_each]
    assert kinds == [
        {("residential", "terrace", 3)},
        {("residential", "mansion block", 7)},
        {("School", "pavilion", 2)},
        set(),
    ]
    assert shapely.area(prisms["geometry"][on_each[2]]).sum() * 2 == pytest.approx(900)
    assert "school" not in prisms["use"] and len(found["homes"]["home"]) == 260
    parks = found["open_space"]["geometry"][found["open_space"]["kind"] == "park"]
    assert shapely.hausdorff_distance(layers["plots"]["geometry"][3], parks).min() < 0.01


def test_a_street_is_led_to_a_plot_that_has_none_and_a_lone_park_is_only_a_park(study, tmp_path):
    plot, park = (on_the_map(shapely.box(*each)) for each in ((130, 80, 200, 115), (20, 20, 70, 70)))
    layers = {"plots": {"geometry": np.array([plot]), "type": np.array(["terrace"], object)}}
    found = tables_of(open_study(study, {"site.plan": str(saved(layers, tmp_path / "a.gpkg"))}).baseline_plan)
    assert (
        broken_rules(found, 260, MIX, TENURE, NETWORK) == []
        and not found["streets"]["locked"][~found["streets"]["existing"]].any()
    )
    assert shapely.within(found["buildings"]["geometry"], plot).sum() > 8
    layers = {"open_space": {"geometry": np.array([park]), "kind": np.array(["park"], object)}}
    facts = open_study(study, {"site.plan": str(saved(layers, tmp_path / "b.gpkg"))}).facts
    assert "open spaces 1, buildings 0" in " ".join(facts)


def test_locks_leave_the_defaults_of_a_brief_as_they_were(study, exported, tmp_path):
    brief = {"model": {"kind": "masterplan", "homes": 300, "mix": MIX}}
    locks = {"site.plan": str(saved(with_locks(exported), tmp_path / "locked.gpkg"))}
    before, after = (open_study(study, brief | more).model.settings for more in ({}, locks))
    assert (after.parking, after.open_space) == (before.parking, before.open_space)


def test_the_most_homes_make_up_the_mix_that_locked_ones_lack(study, tmp_path):
    layers = drawn([(5, 2, 35, 14)], storeys=[5], use=["flats"])
    keys = {"model": {"kind": "masterplan", "homes": "max", "pattern": "infill", "mix": {"studio": 0.5, "3b": 0.5}}}
    prepared = open_study(study, keys | {"site.plan": str(saved(layers, tmp_path / "block.gpkg"))})
    types = prepared.pipeline.develop(prepared.pipeline.space.random(np.random.default_rng(1)), 0)["homes"]["type"]
    assert abs((types == "studio").sum() - (types == "3b").sum()) <= 1 and len(types) > 40


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"type": ["terace", "", "", ""]}, 'type "terace".*terrace'),
        ({"storeys": [12] * 4}, "holds .* already"),
        ({"use": ["school", "", "", ""], "storeys": [400, 2, 2, 2]}, "400 storeys"),
    ],
)
def test_an_order_that_cannot_be_obeyed_is_explained(study, tmp_path, columns, message):
    with pytest.raises(townsmith.InputError, match=message):
        open_study(study, {"site.plan": str(saved(own_plots(**columns), tmp_path / "plots.gpkg"))})


def test_drawn_flats_keep_to_the_mix_and_are_not_padded_with_studios(study, tmp_path):
    mix = {"studio": 0.05, "1b": 0.35, "2b": 0.42, "3b": 0.18}
    prepared = open_study(study, {"model.mix": mix})
    corners = [(10 + 80 * (each % 3), 10 + 90 * (each // 3), 12 + each) for each in range(6)]
    shapes = [shapely.box(x, y, x + 45, y + deep) | shapely.box(x, y, x + deep, y + 68) for x, y, deep in corners]
    drawn = layer("buildings", list(map(on_the_map, shapes)), storeys=[7] * 6, use=["flats"] * 6)
    write_geopackage(drawn, BRITISH_GRID, tmp_path / "own.gpkg")
    types = townsmith.Design(score_scheme(prepared, tmp_path / "own.gpkg").design).layers["homes"]["type"]
    assert {name: np.mean(types == name) for name in mix} == pytest.approx(mix, abs=0.08)


def test_a_scheme_has_the_same_homes_with_a_default_mix_as_with_the_one_that_a_run_stores(tmp_path):
    write_geopackage(layer("boundary", [shapely.box(0, 0, 200, 120)]), None, tmp_path / "site.gpkg")
    write_geopackage(
        layer("buildings", [shapely.box(70, 30, 130, 46)], storeys=[6]), None, scheme := tmp_path / "box.gpkg"
    )
    study = write_study(tmp_path / "s.toml", {"boundary": "site.gpkg"}, "homes = 100", kind="masterplan")
    by_default = open_study(study, {})
    as_stored = open_study(study, {"model.mix": by_default.study.model_settings.mix})
    one, other = (score_scheme(each, scheme).design.plan["homes"]["type"].tolist() for each in (by_default, as_stored))
    assert one == other and len(one) > 40
