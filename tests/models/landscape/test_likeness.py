"""Likeness to an example ranks the plans that meet their criteria, and annealing aims for it."""

import hashlib
import tomllib

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import townsmith
from oracles.landscape_criteria import cut_off, farmland_criteria_met
from oracles.landscape_likeness import likeness
from samples.landscapes import codes_of, example_codes, scrambled
from samples.plans import NO_GENOME, first_stage, fitted, metrics_of, site_of
from tests.pictures import undrawn
from tests.stored import unpacked
from townsmith.core.rng import new_rng
from townsmith.engine.opening import open_study
from townsmith.models.landscape.annealing import Annealer
from townsmith.models.landscape.library import BUNDLED
from townsmith.models.landscape.likeness import likeness_to_example, traits_of
from townsmith.models.landscape.model import Landscape
from townsmith.models.landscape.pattern import pattern_of, repaint
from townsmith.models.landscape.stages import DESIGN
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import open_stored_study

BOX = shapely.box(0, 0, 120, 120)
POND = "[components]\ngrass = {}\nwater = { area = 37, instances = 1 }\nhouse = { area = 12, instances = 2 }\n"


def as_cover_map(codes):
    return np.pad(np.where(codes > 0, codes - 1, 7), 1, constant_values=7)


def ours(*maps):
    return likeness_to_example(*(traits_of(each, each < 7, 7) for each in map(as_cover_map, maps)))


def prepared_for(typology, **settings):
    return fitted(Landscape, site_of(BOX), typology=tomllib.loads(typology), **settings)


@pytest.mark.parametrize("name", BUNDLED)
def test_an_example_scores_best_however_it_is_turned_and_less_the_more_it_is_scrambled(name):
    example = example_codes(name)
    for turned in (np.rot90(each, turn) for each in (example, example.T) for turn in range(4)):
        assert ours(np.ascontiguousarray(turned), example) == pytest.approx(1)
    scores = [ours(scrambled(example, share), example) for share in (0, 0.05, 0.3, 1)]
    assert np.all(np.diff(scores) < 0) and scores[-1] < 0.6


def test_farmlands_example_meets_the_papers_criteria_and_can_be_reached():
    example = example_codes("farmland")
    assert farmland_criteria_met(example) == 32 and not any(cut_off(example).values())


@pytest.mark.parametrize("name", BUNDLED)
def test_the_metric_is_the_oracles_and_a_plan_is_likest_its_own_example(name):
    prepared = open_study("farmland", {"model.typology": name})
    codes, metrics = codes_of(prepared)[0].astype(int), metrics_of(prepared.problem, NO_GENOME)
    wider = np.where(np.isin(np.arange(7), (5, 6)) & (name == "villas"), 1.66**0.5, 1)
    assert metrics["likeness"] == pytest.approx(likeness(codes, example_codes(name), wider))
    assert (metrics["criteria_met"], metrics["fitness"]) == (1, 1)
    assert max(BUNDLED, key=lambda other: ours(codes, example_codes(other))) == name


@given(st.integers(0, 2**32))
def test_repainting_gives_the_counts_and_the_energy_of_a_fresh_count(seed):
    rng = np.random.default_rng(seed)
    cover_map, inside = rng.integers(0, 3, (12, 14)), np.pad(rng.random((10, 12)) < 0.9, 1)
    pattern = pattern_of(cover_map, inside, 3)
    pattern.roots[:], pattern.weights[:3] = 5 * rng.random(pattern.roots.shape), rng.random(3)
    weights = pattern.weights[:, None] * np.where(np.arange(pattern.roots.shape[1]) < 51 + 4, 16, 1)
    energy = (weights * (np.sqrt(pattern.counts) - pattern.roots) ** 2).sum()
    for row, column in rng.choice(np.argwhere(inside), 30):
        cover_map[row, column] = rng.integers(3)
        energy += repaint(pattern, row, column, cover_map[row, column])
    fresh = pattern_of(cover_map, inside, 3).counts
    assert np.array_equal(pattern.counts, fresh)
    assert energy == pytest.approx((weights * (np.sqrt(fresh) - pattern.roots) ** 2).sum())


def test_the_annealers_pattern_follows_its_moves():
    spec, _, example = first_stage(open_study("farmland", {"model.typology": "villas"})).parcels[0]
    annealer = Annealer(spec, new_rng(1), example)
    for tidying in (False, True):
        annealer.begin()
        annealer.sweep(1.0, 0.3, tidying)
        assert np.array_equal(annealer.pattern.counts, pattern_of(annealer.cover_map, spec.inside, 7).counts)


def test_annealing_makes_plans_liker_than_the_criteria_alone_do():
    def scores(aiming):
        prepared = open_study("farmland", {"model.typology": "polder", "model.likeness": aiming})
        return [ours(codes_of(prepared, seed)[0].astype(int), example_codes("polder")) for seed in range(3)]

    assert min(scores(True)) > max(scores(False))


def test_with_no_example_likeness_is_to_the_stated_areas_and_kinds_of_edge():
    parcel = first_stage(prepared_for(POND)).parcels[0]
    tidy = np.full((20, 20), 2)
    tidy[np.hypot(*(np.indices((20, 20)) - 12)) < 3.3], tidy[1:3, 1:4], tidy[1:3, 8:11] = 6, 4, 4
    bent, square, small = tidy.copy(), tidy.copy(), tidy.copy()
    bent[1, 1], bent[3, 1] = 2, 4
    square[square == 6], square[8:10, 1:19], square[10, 1] = 2, 6, 6
    small[1:3, 1] = 2
    best, *others, worst = (parcel.likeness(as_cover_map(m)) for m in (tidy, bent, square, small, scrambled(tidy)))
    assert best > 0.97 and best > max(others) and min(others) > worst and worst < 0.4


def test_a_typology_may_name_an_image_beside_it_which_a_run_then_carries(tmp_path):
    codes = np.full((20, 20), 2, np.uint8)
    codes[:2, :18], codes[9:11, 3:6], codes[9:11, 8:11] = 6, 4, 4
    (folder := tmp_path / "mine").mkdir()
    Image.fromarray(codes).save(folder / "pond.png")
    (folder / "pond.toml").write_text('example = { image = "pond.png", pixel_size = 6 }\n' + POND)
    (tmp_path / "site.geojson").write_text(shapely.to_geojson(BOX))
    (study := tmp_path / "study.toml").write_text(
        '[site]\nboundary = "site.geojson"\ncrs = "local"\n[model]\nkind = "landscape"\ntypology = "mine/pond.toml"'
    )
    with undrawn():
        townsmith.run(study, tmp_path / "run", workers=0, overrides={"optimiser.population": 4})
    (folder / "pond.png").unlink()
    run = townsmith.open_run(tmp_path / "run")
    scores, prepared = run.evaluations["likeness"].to_pylist(), open_study(tmp_path / "run/study.toml", {})
    assert run.best["likeness"] == run.shortlist(2)["likeness"][0].as_py() == max(scores) > min(scores)
    assert set(run.evaluations["fitness"].to_pylist()) == {1} and run.record.best_design == scores.index(max(scores))
    assert first_stage(prepared).parcels[0].likeness(as_cover_map(codes.astype(int))) == pytest.approx(1)


def test_an_example_is_compared_at_the_size_of_the_plans_cells():
    example = (
        '[example]\nlegend = { g = "grass", w = "water" }\nrows = ["gggg", "gwwg", "gggg", "gggg"]\ncell_size = 30'
    )
    codes = np.full((20, 20), 2)
    codes[5:10, 5:15] = 6
    assert first_stage(prepared_for(POND + example)).parcels[0].likeness(as_cover_map(codes)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("example", "message"),
    [
        ('{ legend = { g = "grass" }, rows = ["gg", "g"] }', "1 letters in row 2, and 2 in row 1"),
        ('{ legend = { g = "grass" }, rows = ["gx"] }', 'has "x" in its rows'),
        ('{ legend = { g = "grass" }, rows = ["--"] }', "has no cells"),
        ('{ legend = { g = "gras" }, rows = ["g"] }', "Did you mean grass"),
        ('"missing.png"', "example: .*missing.png"),
    ],
)
def test_a_wrong_example_is_refused(example, message):
    with pytest.raises(townsmith.InputError, match=message):
        prepared_for(f"example = {example}\n{POND}")


def test_a_stored_run_keeps_its_designs_and_its_fitness(tmp_path):
    problem = open_stored_study(RunFolder.existing(unpacked("format-2/landscape.zip", tmp_path)), False).problem
    plan = problem.develop(NO_GENOME, 0)
    assert hashlib.sha256(plan[DESIGN].cover_maps[0].tobytes()).hexdigest()[:12] == "6ad6b4c1c695"
    assert problem.measure(plan).metrics["fitness"] == 1 and "likeness" not in problem.metrics


@pytest.mark.parametrize(("overrides", "kept"), [({}, 0.9), ({"model.persistence": 1}, 1)])
def test_the_example_fades_while_criteria_are_unmet_and_returns_once_they_are_met(monkeypatch, overrides, kept):
    pulls, sweep = {False: [], True: []}, Annealer.sweep

    def watched(self, temperature, large_moves, tidying=False):
        pulls[tidying].append(self.pattern.weights.max())
        return sweep(self, temperature, large_moves, tidying)

    monkeypatch.setattr(Annealer, "sweep", watched)
    open_study("farmland", overrides).pipeline.develop(NO_GENOME, 0)[DESIGN]
    full = pulls[False][0]
    assert full > 0 and pulls[False][:3] == pytest.approx([full, full * kept, full * kept**2])
    assert set(pulls[True]) == {full}
