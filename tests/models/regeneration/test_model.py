"""The regeneration model: its subdivision, its decoding, its score and its search."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.estate_graph import graph_of
from oracles.regeneration_checks import check_scheme
from samples.plans import first_stage, fitted, metrics_of, plan_of, site_of, tables_of
from samples.sites import on_the_map
from tests.optimisers.searches import tell
from townsmith import InputError
from townsmith.core.layers import Layer
from townsmith.core.site import DOMAINS, SERVICE_KINDS
from townsmith.engine.opening import open_study
from townsmith.evaluators.deprivation import suitability
from townsmith.models.regeneration.model import Regeneration
from townsmith.models.regeneration.stages import DESIGN
from townsmith.optimisers.ga import GaSettings
from townsmith.optimisers.random_search import RandomSettings

SQUARE = shapely.box(0, 0, 300, 300)
CENTRES = np.array([(-200.0, 150), (500, 150), (150, -200), (150, 500), (-200, -200), (900, 900)])
RANKS = np.array(
    [(305, 9, 20, 8), (9e3, 4, 9e3, 9e3), (7e3, 7e3, 5, 6e3), (6e3, 5e3, 7e3, 3), (8e3,) * 4, (1,) * 4]
) * (1, 90, 90, 90)
PAPERS = {"keep_given": False, "service_sites": "grown", "gardens": False, "leftover": "vacant"}
CODES = {"code": list("ABCDEF")}
AREAS = {
    "deprivation": Layer(
        shapely.points(CENTRES), CODES | {f"{name}_rank": RANKS[:, n] for n, name in enumerate(DOMAINS)}
    ),
    "centres": Layer(shapely.points(CENTRES), CODES),
}


@pytest.fixture(scope="module")
def bundled():
    return open_study("regeneration", {})


def prepared_for(site, **chosen):
    return fitted(Regeneration, site, seed=1, **chosen)


def only(**rows):
    return {use: {"count": 0} for use in SERVICE_KINDS} | rows


def checked(prepared, seed):
    plan = plan_of(prepared, seed)
    layers, evaluation = tables_of(plan), prepared.pipeline.measure(plan)
    return layers, evaluation, check_scheme(layers, evaluation.metrics, prepared.model.settings)


def best_found(problem, optimiser, seed):
    search, best = optimiser.start(problem.space, seed), -np.inf
    for _ in range(optimiser.generations):
        best = max(best, *tell(search, search.ask(), lambda c: metrics_of(problem, c.genome)["fitness"]))
    return best


def test_equation_6():
    assert suitability(305, 5, 2750, 4) == pytest.approx(0.1386, abs=5e-5)


@given(st.integers(0, 2**32))
@settings(max_examples=12)
def test_any_genome_meets_the_papers_programme(bundled, seed):
    checked(bundled, seed)


@pytest.mark.slow
@given(
    st.lists(st.floats(110, 230), min_size=5, max_size=9),
    st.sampled_from([0, 12, 35]),
    st.sampled_from(["fixed", "evolved"]),
    st.integers(0, 2**32),
)
@settings(max_examples=20)
def test_any_genome_meets_the_programme_on_any_polygon(radii, pond, subdivision, seed):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    outline = shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * np.array(radii)[:, None])
    pieces = [outline, shapely.box(260, 0, 340, 70)] if seed % 2 else [outline]
    obstacles = [on_the_map(shapely.Point(9, 4).buffer(pond))] if pond else []
    checked(
        prepared_for(site_of(on_the_map(shapely.MultiPolygon(pieces)), obstacles=obstacles), subdivision=subdivision),
        seed,
    )


def test_a_programme_that_barely_fits_is_still_met_by_any_genome():
    lots = len(first_stage(prepared_for(site_of(SQUARE))).setup.estate.entrances)
    programme = only(open_space={"area": [20_000, 22_000]}, residential={"count": int(0.68 * lots)})
    for seed in range(6):
        checked(prepared_for(site_of(SQUARE), programme=programme), seed)


def test_fitness_is_the_logarithm_of_equation_7_on_the_exported_layers():
    prepared = prepared_for(site_of(SQUARE, **AREAS), programme={"health": {"weight": 0.5}})
    layers, evaluation, graph = checked(prepared, 3)
    lots, uses, product_so_far = layers["lots"], layers["entrances"]["use"], 1.0
    for door in np.flatnonzero(uses != "residential").tolist():
        row = lots["structure"].tolist().index(layers["entrances"]["structure"][door])
        index = min((lots[f"index_{domain}"][row] for domain in DOMAINS), key=lambda value: abs(value - 1))
        lengths, weight = nx.single_source_dijkstra_path_length(graph, door), 0.5 if uses[door] == "health" else 1
        product_so_far *= index * sum(weight / max(lengths[home], 20) for home in np.flatnonzero(uses == "residential"))
    assert evaluation.metrics["fitness"] == pytest.approx(np.log(product_so_far), abs=1e-6)


def test_the_index_is_equation_5_with_the_walk_from_the_most_deprived_of_five_neighbours():
    stage = first_stage(prepared_for(site_of(SQUARE, **AREAS)))
    estate, deprivation = stage.setup.estate, stage.deprivation
    graph = graph_of(estate)
    rim = np.flatnonzero(np.abs(estate.network.points).max(axis=1) > 144).tolist()
    graph.add_weighted_edges_from(
        ("A", node, np.hypot(*(estate.network.points[node] - (CENTRES[0] - 150)))) for node in rim
    )
    to_outer = nx.single_source_dijkstra_path_length(graph, "A")
    graph.remove_node("A")
    worst = deprivation.cells[deprivation.ranks[:, 0].argmin()]
    start = int(np.hypot(estate.lot_table.x - worst[0], estate.lot_table.y - worst[1]).argmin())
    to_inner = nx.single_source_dijkstra_path_length(graph, ("lot", start))
    expected = [
        305 * to_outer["lot", lot] / (deprivation.ranks[:, 0].min() * max(to_inner["lot", lot], 20))
        for lot in range(len(estate.indices))
    ]
    assert estate.indices[:, 0] == pytest.approx(expected)
    assert worst[0] < -130


def test_roads_lengthen_the_walk_from_a_neighbour():
    detour = shapely.LineString([(-200, 150), (-200, 900), (150, 900), (150, 305)])
    far = prepared_for(site_of(SQUARE, **AREAS, network=[shapely.LineString([(0, 2000), (900, 2000)])]))
    assert "do not lead to the site" in far.model.assumptions[0]
    direct, by_road = (prepared_for(site_of(SQUARE, **AREAS, network=roads)) for roads in ([], [detour]))
    assert first_stage(direct).setup.estate.from_neighbours[0].min() < 250
    assert first_stage(by_road).setup.estate.from_neighbours[0].min() == pytest.approx(750 + 350 + 595, abs=60)
    assert "straight lines" in direct.model.assumptions[0] and not any(
        "straight" in note for note in by_road.model.assumptions
    )


def test_services_keep_to_the_threshold_and_away_from_existing_ones():
    site = site_of(
        SQUARE, **AREAS, services=Layer(shapely.points([(-50.0, 0), (400, 0)]), {"use": ["health", "education"]})
    )
    prepared = prepared_for(site, threshold=0.2, programme={"health": {"vicinity": 300}})
    for seed in range(5):
        layers, _, _ = checked(prepared, seed)
        (door,) = layers["entrances"]["geometry"][layers["entrances"]["use"] == "health"]
        assert door.distance(shapely.Point(-50, 0)) >= 300
        assert (layers["lots"]["index_access"][layers["lots"]["use"] == "transport"] <= 0.2).all()
    assert (
        "Order of placing: transport, commercial, convenience, health, open_space, education, homes."
        in prepared.model.facts
    )
    assert any("existing education" in note for note in prepared.model.assumptions)


@pytest.mark.parametrize(("objective", "sign"), [("mean_walk", -1), ("within_400_health", 1), ("neighbour_walk", -1)])
def test_any_measure_can_be_the_objective(objective, sign):
    metrics = checked(prepared_for(site_of(SQUARE, **AREAS), objective=objective), 0)[1].metrics
    assert metrics["fitness"] == sign * metrics[objective] != 0


def test_walks_weighted_by_deprivation_count_the_deprived_for_more():
    programme = only(health={"domains": ["employment"]}, residential={"count": 150})
    problem = prepared_for(site_of(SQUARE, **AREAS), programme=programme, threshold=1e9).problem
    genomes = np.zeros((2, sum(problem.space.lengths)), np.uint8)
    genomes[:, 1], genomes[1, 0] = 1, 1
    west, east = (metrics_of(problem, genome) for genome in genomes)
    assert west["deprived_walk"] - west["mean_walk"] < 0 < east["deprived_walk"] - east["mean_walk"]
    assert west["neighbour_walk"] < east["neighbour_walk"]


def test_evolved_genes_change_the_streets_and_the_seed_does_too():
    evolved = prepared_for(site_of(SQUARE), subdivision="evolved")
    genomes = (evolved.problem.space.random(np.random.default_rng(seed)) for seed in (1, 2))
    first, second = (evolved.problem.develop(genome, 0)[DESIGN].setup.estate for genome in genomes)
    assert not np.array_equal(first.network.points, second.network.points)
    one, other = (first_stage(open_study("regeneration", {}, seed)).setup.estate for seed in (1, 2))
    assert not np.array_equal(one.network.points, other.network.points)


@pytest.mark.slow
def test_the_ga_finds_the_optimum_of_a_case_small_enough_to_enumerate():
    programme = only(health={}, convenience={"count": 1}, residential={"count": 8})
    prepared = prepared_for(site_of(shapely.box(0, 0, 170, 70), **AREAS), programme=programme)
    problem, stage = prepared.problem, first_stage(prepared)
    lot_table, bits = stage.setup.estate.lot_table, stage.bits
    genes = {}
    for gene in product((0, 1), repeat=2 * bits):
        x, y = (int("".join(map(str, np.cumsum(gene[axis::2]) % 2)), 2) for axis in (0, 1))
        genes[lot_table.lot_at[x, y]] = gene
    every = [metrics_of(problem, np.ravel(g).astype(np.uint8))["fitness"] for g in product(genes.values(), repeat=3)]
    assert len(every) > 10_000 and np.mean(np.isclose(every, max(every))) < 0.005
    assert sum(best_found(problem, GaSettings(), seed) == pytest.approx(max(every)) for seed in range(10)) >= 9


@pytest.mark.slow
def test_the_ga_beats_the_papers_baseline_and_random_search():
    problem = open_study("regeneration", {f"model.{key}": value for key, value in PAPERS.items()}).problem
    searches = (GaSettings(), GaSettings(mutation_rate=0.99), RandomSettings(population=30, generations=100))
    ga, *controls = (np.median([best_found(problem, search, seed) for seed in range(3)]) for search in searches)
    assert ga - max(controls) > np.log(1.8)


@pytest.mark.parametrize(
    ("site", "chosen", "message"),
    [
        (site_of(SQUARE), {"programme": {"residential": {"count": 900}}}, "does not fit.* 900 homes need a lot each"),
        (site_of(SQUARE), {"programme": {"open_space": {"area": [80_000, 90_000]}}}, "does not fit"),
        (site_of(shapely.box(0, 0, 500, 25)), {}, "too small or narrow for one lot"),
        (site_of(SQUARE), {"block_depth": 170}, "under 3 m wide"),
        (site_of(SQUARE), {"objective": "mean_wlak"}, "Did you mean mean_walk"),
        (site_of(SQUARE), {"objective": "walk_health", "programme": {"health": {"count": 0}}}, "does not measure"),
        (site_of(SQUARE), {"programme": only()}, "has 0 services"),
        (site_of(SQUARE, **AREAS), {"predictor": "anfis"}, "needs 30 areas"),
    ],
)
def test_what_cannot_be_placed_is_refused(site, chosen, message):
    with pytest.raises(InputError, match=message):
        prepared_for(site, **chosen)


@pytest.mark.parametrize(("count", "area"), [(300, [80, 120]), (350, [60, 90]), (140, [240, 260]), (15, [1000, 2000])])
def test_blocks_and_lots_follow_the_size_of_a_home(count, area):
    layers, _, _ = checked(
        prepared_for(
            site_of(SQUARE), programme=only(health={}, residential={"count": count, "area": area}), leftover="vacant"
        ),
        0,
    )
    assert layers["lots"]["area"].sum() > 0.93 * shapely.area(layers["blocks"]["geometry"]).sum()


@pytest.mark.parametrize("kept", PAPERS)
def test_each_of_the_papers_settings_works_alone_and_with_the_rest(kept):
    for chosen in ({kept: PAPERS[kept]}, {key: value for key, value in PAPERS.items() if key != kept}):
        checked(prepared_for(site_of(shapely.box(0, 0, 220, 180)), **chosen), 0)


def test_new_services_of_one_use_keep_apart_and_no_building_stands_on_a_path(bundled):
    for seed in range(3):
        layers, _, _ = checked(bundled, seed)
        hubs = shapely.centroid(layers["lots"]["geometry"][layers["lots"]["use"] == "convenience"])
        assert shapely.distance(hubs, np.roll(hubs, 1)).min() > 110
        assert (
            not shapely.multilinestrings(layers["streets"]["geometry"])
            .intersects(layers["buildings"]["geometry"])
            .any()
        )


def test_a_service_that_must_break_its_rule_makes_the_design_infeasible():
    site = site_of(SQUARE, services=Layer(shapely.points([(-1050.0, -1050)]), {"use": ["education"]}))
    _, evaluation, _ = checked(prepared_for(site, programme={"education": {"count": 4, "vicinity": 1870}}), 0)
    assert evaluation.violations[0].startswith("education: the lots within")


@pytest.mark.parametrize("subdivision", ["fixed", "evolved"])
def test_the_baseline_spreads_each_use_evenly(subdivision):
    programme = only(health={"count": 1}, convenience={"count": 4})
    prepared = prepared_for(site_of(SQUARE), programme=programme, subdivision=subdivision)
    plan = prepared.baseline_plan
    check_scheme(tables_of(plan), prepared.pipeline.measure(plan).metrics, prepared.model.settings)
    design, setup = plan[DESIGN], plan[DESIGN].setup
    corner = np.array(first_stage(prepared).land.bounds[:2])
    quarters = list(product((75, 225), repeat=2))
    for use, places in (("health", [(150, 150)]), ("convenience", quarters)):
        lots = design.entrance[setup.queue.use == SERVICE_KINDS.index(use)]
        found = shapely.multipoints(
            np.column_stack([setup.estate.lot_table.x[lots], setup.estate.lot_table.y[lots]]) - corner
        )
        assert shapely.hausdorff_distance(found, shapely.multipoints(places)) < 35
