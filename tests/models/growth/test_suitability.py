import numpy as np
import pytest
from scipy import ndimage
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from samples.cities import settings_with, start_map_of
from townsmith.core import land_uses as use
from townsmith.models.growth import boosting
from townsmith.models.growth.agreement import Comparison, pattern
from townsmith.models.growth.baselines import LOGISTIC, NEAREST, Baselines, fit_logistic
from townsmith.models.growth.bidding import bid_for
from townsmith.models.growth.city import City
from townsmith.models.growth.drivers import Drivers, Neighbourhoods, distance_to
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.suitability import Examples, RatedMap, Suitability, recent_building

CELL = (100.0, 100.0)


def events(rows, seed):
    rng = np.random.default_rng(seed)
    bins = rng.integers(0, boosting.BINS, (6, rows), dtype=np.uint8)
    log_odds = 2.5 * ((bins[0] > 20) ^ (bins[1] > 9)) + np.cos(bins[2] / 5) - 2.5
    return bins, rng.random(rows) < 1 / (1 + np.exp(-log_odds))


def test_trees_learn_as_well_as_scikit_learns():
    (bins, happened), (fresh, outcomes) = events(6000, 0), events(6000, 1)
    trees = boosting.fit_trees(bins, happened, -1.0, 5)
    ours = log_loss(outcomes, 1 / (1 + np.exp(1.0 - trees.log_odds(fresh))))
    peer, linear = (
        log_loss(outcomes, model.fit(bins.T, happened).predict_proba(fresh.T))
        for model in (HistGradientBoostingClassifier(max_depth=4, max_iter=60, random_state=0), LogisticRegression())
    )
    assert ours < peer + 0.01 and ours < linear - 0.08


def test_a_rating_is_the_sum_of_each_trees_leaf():
    bins, happened = events(4200, 2)
    parts = [boosting.fit_trees(bins[:, half::2], happened[half::2], 0.0, half) for half in (0, 1)]
    plain = []
    for trees in parts:
        answers = bins[trees.drivers] > trees.thresholds[..., None]
        leaf = (answers * 2 ** np.arange(5)[::-1, None]).sum(1)
        plain.append(np.take_along_axis(trees.leaves, leaf, 1).sum(0))
    np.testing.assert_allclose(boosting.averaged(parts).log_odds(bins), np.mean(plain, axis=0), atol=1e-4)


def test_the_logistic_baseline_is_scikit_learns():
    bins, happened = events(2000, 3)
    table = (bins.T - 15.5) / 9
    peer = LogisticRegression(fit_intercept=False, tol=1e-9).fit(np.column_stack([table, np.ones(2000)]), happened)
    np.testing.assert_allclose(fit_logistic(table, happened), peer.coef_[0], atol=1e-4)


def test_windows_and_distances_equal_a_count_by_hand():
    rng = np.random.default_rng(0)
    known, values = rng.random((9, 13)) < 0.8, rng.random((9, 13))
    for side, means in zip((3, 21), Neighbourhoods(known).means(values, (3, 21)), strict=True):
        for row, column in np.argwhere(known):
            window = tuple(slice(max(place - side // 2, 0), place + side // 2 + 1) for place in (row, column))
            assert means[row, column] == pytest.approx(values[window][known[window]].mean(), rel=1e-5)
    apart = (np.indices((9, 13)).reshape(2, -1).T[:, None] - np.argwhere(~known)) * (70, 30)
    np.testing.assert_allclose(distance_to(~known, (30, 70)).ravel(), np.hypot(*apart.T).min(0), rtol=1e-6)


def scattered_town(seed):
    return np.where(np.random.default_rng(seed).random((64, 64)) < 0.15, use.RESIDENTIAL, use.VEGETATION).astype(
        np.uint8
    )


def learned_from(first, built, layers):
    second = np.where(built, use.RESIDENTIAL, first).astype(np.uint8)
    change, drivers = ObservedChange.between(first, second), Drivers.for_map(first, CELL, layers)
    examples = Examples.of(change, np.ones(first.size, bool))
    return Suitability.learned(drivers, first, examples, 5), change, Baselines(drivers, first, examples)


def merit(ratings, change):
    cells = np.flatnonzero(change.buildable)
    return change.score(cells[np.argsort(-ratings[cells])[: change.newly_built.sum()]]).figure_of_merit


def test_a_drivers_middle_band_is_learned_though_no_line_could():
    first, noise = scattered_town(0), np.random.default_rng(1).random((2, 64, 64))
    learned, change, baselines = learned_from(first, abs(noise[0] - 0.5) < 0.06, {"zone": noise[0], "idle": noise[1]})
    assert next(iter(learned.importance())) == "zone" and learned.importance()["zone"] > 0.9
    rivals = baselines.ratings(first, unseen=True)
    assert merit(learned.rate(first, unseen=True), change) > 0.85 > 0.2 > merit(rivals[LOGISTIC], change)
    assert rivals[NEAREST][change.buildable].max() == -100


def test_what_the_trees_remember_cannot_flatter_a_calibration():
    first, noise = scattered_town(2), np.random.default_rng(3).random((2, 64, 64))
    learned, change, _ = learned_from(first, noise[0] < 0.1, {"idle": noise[1]})
    assert merit(learned.rate(first, unseen=True), change) < 0.08 < 0.2 < merit(learned.rate(first), change)
    assert learned.chance(learned.rate(first, unseen=True))[change.buildable].mean() == pytest.approx(0.1, abs=0.025)


def test_a_new_road_raises_the_suitability_beside_it_and_no_other():
    first = scattered_town(4)
    first[[10, 24]] = use.ROADS
    learned, _, _ = learned_from(first, (first == use.VEGETATION) & ndimage.binary_dilation(first == use.ROADS), {})
    rated = RatedMap.after(learned, first, first, 0.3)
    road = 50 * 64 + np.arange(64)
    gain = (rated.changed(road, np.full(64, use.ROADS, np.uint8)).ratings - rated.ratings).reshape(64, 64)
    assert np.median(gain[[49, 51]]) > 4 and abs(np.median(gain[:20])) < 0.2
    later = first.copy()
    later.flat[road] = use.ROADS
    assert rated.renewed(4, later) is rated and np.median(rated.renewed(5, later).ratings.reshape(64, 64)[49]) > 2


def test_momentum_is_greatest_beside_new_building():
    before = np.full((30, 30), use.VEGETATION, np.uint8)
    after = before.copy()
    after[10:13, 10:13] = use.RESIDENTIAL
    momentum = recent_building(before, after).reshape(30, 30)
    assert momentum[11, 13] > momentum[11, 15] > 0 > momentum[25, 25]
    assert not recent_building(after, after).any()


def test_each_use_bids_for_the_sites_beside_its_own_kind():
    uses = np.full((12, 40), use.VEGETATION, np.uint8)
    uses[:, :5], uses[:, 35:] = use.INDUSTRY, use.RESIDENTIAL
    uses[:3, 5], uses[3, 5], uses[:3, 34], uses[3, 34] = use.RESIDENTIAL, use.INDUSTRY, use.INDUSTRY, use.RESIDENTIAL
    city = City(start_map_of(uses), settings_with(scatter=0), [], 0)
    city.land.fitness[:] = 3 * city.land.heads
    before = sorted(zip(city.land.use, city.land.heads, city.land.fitness, strict=True))
    bid_for(
        np.array([row * 40 + column for row in range(4) for column in (5, 34)]),
        city.land,
        city.traits,
        city.accounts.rates,
    )
    assert (city.uses[:4, 5] == use.INDUSTRY).all() and (city.uses[:4, 34] == use.RESIDENTIAL).all()
    assert sorted(zip(city.land.use, city.land.heads, city.land.fitness, strict=True)) == before


def test_errors_and_patterns_are_those_of_a_worked_example():
    first = np.full((10, 10), use.VEGETATION, np.uint8)
    first[0] = use.RESIDENTIAL
    second = first.copy()
    second[1:3, :2], second[8, 8] = use.RESIDENTIAL, use.RESIDENTIAL
    comparison = Comparison(first, ObservedChange.between(first, second))
    assert comparison.of(np.array([10, 55, 77])) == pytest.approx((1 / 7, 1, 4, 2, 2, 4, 0.2))
    assert comparison.of(np.array([15, 16, 25, 26, 60])) == pytest.approx((0, 0, 5, 5, 0, 10, 1))
    assert pattern(np.array([44, 55]), first == use.RESIDENTIAL).tolist() == [0, 1, *[0] * 14]
    assert comparison.of(np.empty(0, int)) == (0, 0, 5, 0, 5, 0, 0)
