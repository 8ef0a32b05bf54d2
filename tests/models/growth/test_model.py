"""The growth model: its year against a plain twin, its accounts, and the paper's findings."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from oracles.growth_twin import PlainCity
from samples import cities
from samples.cities import grown, settings_with, start_map_of
from townsmith.core import land_uses as use
from townsmith.core.grid_cells import cells_under
from townsmith.models.growth import economy, land
from townsmith.models.growth.city import City, simulate
from townsmith.models.growth.ensembles import paired_interval
from townsmith.models.growth.interventions import ScheduledIntervention
from townsmith.models.growth.map_metrics import cluster_sizes, power_law_exponent
from townsmith.models.growth.settings import Intervention
from townsmith.models.growth.uses import IS_BUILT

SEEDS = range(30)
OPEN = ["brownfield", "vegetation", "other"]


def patchwork(seed, shape=(19, 26)):
    """Every use, nodata, a road, steep land and excluded land, on oblong cells."""
    rng = np.random.default_rng(seed)
    choices = [*range(23), *[0] * 25, *[use.VEGETATION] * 10, *[use.RESIDENTIAL] * 12, use.NODATA]
    uses = rng.choice([code for code in choices if code != use.ROADS], shape)
    uses[3] = use.ROADS
    terrain = {"slope": rng.uniform(0, 27, shape), "elevation": rng.uniform(0, 20, shape)}
    return start_map_of(uses, (80.0, 110.0), excluded=rng.random(shape) < 0.05, **terrain)


def scheduled(year, cells, **what):
    """An intervention on these cells."""
    return ScheduledIntervention(year, Intervention(shape="POINT (0 0)", **what), np.array(cells))


@pytest.mark.parametrize(
    "changes",
    [
        {"growth_rate": 0.15},
        {"growth_rate": 0.3, "horizon": 250, "takeover_chance": 0.6, "infill_resistance": 1},
        {"growth_rate": 0.3, "horizon": 1500, "takeover_chance": 0.6, "infill_resistance": 1},  # searched by tiles
        pytest.param({"growth_rate": 0.2, "horizon": 3500, "randomness": 0}, marks=pytest.mark.slow),
        {"growth_rate": -0.1, "tax_rate": 0.5},
        {"growth_rate": 0.2, "road_attraction": 0, "activity_attraction": 0, "randomness": 0},
    ],
)
def test_each_year_equals_the_plain_twins(changes):
    rules = settings_with(scatter=0, open_land=OPEN, mutation_rate=0.03, road_chance=0.05, **changes)
    for seed in range(3):
        city = City(patchwork(seed), rules, [], seed)
        twin, first = PlainCity(city, rules, seed), city.uses.copy()
        for _ in range(15):
            city.step()
            twin.step()
            assert city.land.use.tolist() == twin.use
            assert city.accounts.prices.tolist() == pytest.approx(twin.prices)
            np.testing.assert_allclose([city.land.heads, city.land.fitness], [twin.heads, twin.fitness], 1e-8, 1e-3)
        assert (city.uses != first).mean() > 0.1


@settings(max_examples=15)
@given(st.integers(0, 2**62), st.floats(-0.5, 1), st.floats(0, 0.9), st.floats(0, 20), st.floats(0, 1))
def test_the_accounts_balance_and_protection_holds_for_200_years(seed, growth, tax, response, chance):
    start_map, chances = patchwork(seed), dict.fromkeys(("takeover_chance", "mutation_rate", "road_chance"), chance)
    rules = settings_with(
        scatter=0, open_land=OPEN, growth_rate=growth, tax_rate=tax, margin_response=response, **chances
    )
    schedule = [
        scheduled(0, range(200, 260), action="protect"),
        scheduled(7, range(150, 300), action="place", use="retail"),
        scheduled(9, range(100, 400), action="invest", amount=3e8),
        scheduled(11, range(5, 494, 26), action="road"),
    ]
    city, held = (
        City(start_map, rules, schedule, seed),
        start_map.excluded | use.among([*rules.protected])[start_map.uses],
    )
    held.flat[200:260] = True
    held |= start_map.uses == use.NODATA
    for _ in range(200):
        wealth, people = city.land.fitness.sum() + city.accounts.boxes.sum(), city.census.heads[use.RESIDENTIAL]
        city.step()
        ledger, flows = city.accounts.ledger, city.flows
        scale, net = ledger.sum() + wealth + 1, ledger.sum(0) - ledger.sum(1)
        gained = flows[land.FROM_OUTSIDE] - flows[land.TO_OUTSIDE] - net[economy.OUTSIDE]
        assert abs(city.land.fitness.sum() + city.accounts.boxes.sum() - wealth - gained) < 1e-10 * scale
        assert np.abs(net[economy.MARKET : economy.TAX]).max() < 1e-10 * scale
        people += flows[land.ARRIVALS] + flows[land.BIRTHS] - flows[land.DEPARTURES] - flows[land.DEATHS]
        assert city.census.heads[use.RESIDENTIAL] == pytest.approx(people, abs=1e-5)
        balances = city.accounts.prices, city.accounts.boxes, city.accounts.local, ledger
        for values in (city.land.heads, city.land.fitness, *balances, flows):
            assert np.isfinite(values).all() and values.min() >= 0
        assert (city.uses[held] == start_map.uses[held]).all()


def test_energy_and_co2_are_table_3_on_the_map():
    table = {use.ROADS: (0.002895, 0.4), use.RESIDENTIAL: (0.000317, 0.041164), use.RETAIL: (0.002109, 0.29133)}
    uses = np.random.default_rng(0).choice([0, 0, *table], (20, 20))
    history = simulate(start_map_of(uses, (50.0, 40.0)), settings_with(scatter=0, mutation_rate=0), [], 1, 12)
    expected = [
        sum((year == code).sum() * 2000 * np.array(pair) for code, pair in table.items()) for year in history.maps
    ]
    np.testing.assert_allclose(np.column_stack([history.years["energy_tj"], history.years["co2_t"]]), expected)
    assert history.years["co2_t"][-1] > history.years["co2_t"][0]


def test_a_surplus_lowers_a_price_by_a_twentieth_and_a_shortage_raises_it():
    uses = np.random.default_rng(0).choice([0, use.RESIDENTIAL, use.RETAIL, use.OFFICE], (20, 20))
    shops = scheduled(1, np.flatnonzero(uses == 0), action="place", use="retail")
    years = simulate(start_map_of(uses), settings_with(scatter=0, growth_rate=0), [shops], 1, 2).years
    assert [years[f"{market}_price"][2] for market in economy.MARKETS[:3]] == pytest.approx([1.05, 0.95, 1.05])


def test_growth_favours_no_direction():
    uses = np.zeros((41, 41))
    uses[20, 20] = use.RESIDENTIAL
    rules = settings_with(scatter=0, growth_rate=0.6, randomness=0, activity_attraction=0, horizon=150)
    lasts = [simulate(start_map_of(uses), rules, [], seed, 12).maps[-1] for seed in range(200)]
    drift = np.array([ndimage.center_of_mass(last != 0) for last in lasts]) - 20
    assert np.mean([(last != 0).sum() for last in lasts]) > 30
    assert (stats.ttest_1samp(drift, 0).pvalue > 0.01).all()


def test_steep_land_is_never_built_on_and_slopes_are_shunned():
    uses = np.zeros((30, 30))
    uses[:, 14:16] = use.RESIDENTIAL
    slope = np.zeros((30, 30))
    slope[:, :14], slope[:10, 16:] = 20, 30
    last = simulate(start_map_of(uses, slope=slope), settings_with(scatter=0, growth_rate=0.1), [], 1, 8).maps[-1] != 0
    assert not last[:10, 16:].any() and last[15:, 16:].sum() > 3 * last[15:, :14].sum()


def test_a_drawn_road_is_unbroken_and_a_polygon_takes_the_centres_in_it():
    grid = start_map_of(np.zeros((40, 50))).grid
    mask = np.zeros(grid.shape, bool)
    mask.flat[cells_under(grid, shapely.LineString([(-900, 900), (3000, -3000), (1e9, 0)]))] = True
    assert ndimage.label(mask)[1] == 1 and mask[0, 0] and mask[:, -1].any()
    assert cells_under(grid, shapely.box(120, -260, 380, -30)).tolist() == [1, 2, 3, 51, 52, 53, 101, 102, 103]
    assert cells_under(grid, shapely.box(101, -9, 109, -1)).tolist() == [1]


def test_clusters_and_their_exponent_agree_with_scipy():
    last = grown(1)[1]
    codes = [code for code in np.unique(last) if IS_BUILT[code] and code != use.ROADS]
    expected = np.concatenate([np.bincount(ndimage.label(last == code)[0].ravel())[1:] for code in codes])
    assert sorted(cluster_sizes(last)) == sorted(expected)
    assert power_law_exponent(stats.zipf.rvs(2.4, size=50_000, random_state=1)) == pytest.approx(2.4, abs=0.02)


def test_paired_intervals_are_scipys():
    before, after = np.random.default_rng(0).normal(size=(2, 12))
    assert paired_interval(after - before)[1:] == pytest.approx(stats.ttest_rel(after, before).confidence_interval())


@pytest.fixture(scope="module")
def baseline():
    return [grown(seed) for seed in SEEDS]


@pytest.fixture(scope="module")
def without_attraction():
    return [grown(seed, road_attraction=0) for seed in SEEDS]


def test_growth_follows_roads_only_if_they_attract(baseline, without_attraction):
    on, off = ([cities.road_following(*maps) for maps in runs] for runs in (baseline, without_attraction))
    assert np.median(on) > 1.3 and 0.95 < np.median(off) < 1.05


def test_secondary_roads_join_the_main_ones(baseline, without_attraction):
    (laid, joined), (strayed, met) = (
        np.sum([cities.secondary_roads(*maps) for maps in runs], axis=0) for runs in (baseline, without_attraction)
    )
    assert joined == laid > 20 * len(SEEDS) and met < 0.7 * strayed


def test_cluster_sizes_are_heavy_tailed_and_a_retail_block_shows(baseline):
    assert all(cities.tail_advantage(cluster_sizes(last)) > 0 for _, last in baseline)
    works = use.INDUSTRY, use.OFFICE, use.RETAIL, use.LEISURE
    own = [cities.sizes_of(last, *works).max() for _, last in baseline]
    dealt = [cities.sizes_of(cities.shuffled(last, 0), *works).max() for _, last in baseline]
    assert np.median(own) > 2 * np.median(dealt)
    plain = [cities.sizes_of(last, use.RETAIL).max() for _, last in baseline]
    block = [cities.sizes_of(grown(seed, "retail_park")[1], use.RETAIL).max() for seed in SEEDS]
    assert np.median(block) > 2 * np.median(plain) and stats.wilcoxon(block, plain).pvalue < 0.001
