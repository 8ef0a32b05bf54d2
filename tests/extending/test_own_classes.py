"""What a model or an evaluator of the user's own can do, and what is said when one is written wrongly."""

import itertools
import json

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
import rasterio
import shapely

import townsmith
from samples.sites import write_harbour

CODE = """
import numpy as np, shapely, townsmith
from townsmith import Evaluation, Layer, LayerSpec, Metric

HEIGHT = LayerSpec("height", float)

class Choose(townsmith.Stage):
    adds, genes = [HEIGHT], {"storeys": townsmith.Integer(1, 9)}
    def develop(self, plan, genes, seed):
        return {HEIGHT: 3.0 * genes["storeys"]}

class Raise(townsmith.Stage):
    needs, adds, genes = [HEIGHT], ["buildings"], {"side": (10, 30)}
    def develop(self, plan, genes, seed):
        return {"buildings": {"geometry": [shapely.box(0, 0, genes["side"], genes["side"])], "top": plan[HEIGHT]}}

class Volume(townsmith.Evaluator):
    needs, metrics = ["buildings"], [Metric("fitness"), Metric("top", "Roof level", "m")]
    def measure(self, plan, metrics):
        top = plan["buildings"]["top"].max()
        volume = shapely.area(plan["buildings"].shapes).sum() * top
        return Evaluation({"fitness": volume, "top": top}, ["too tall"] if top > 20 else [])

class Block(townsmith.Model):
    def __init__(self, site, settings, study):
        self.stages, self.evaluators = [Choose(), Raise()], [Volume()]
        hut = Layer([shapely.box(0, 0, 10, 10)], {"top": 3})
        self.baseline = townsmith.Baseline("a hut", lambda: {"buildings": hut})
"""
_NUMBERS = itertools.count()


@pytest.fixture
def study(tmp_path):
    """Each call writes a module of another name, and a study of its `Block`."""
    site = shapely.to_wkb([shapely.box(0, 0, 100, 100)])
    pyogrio.raw.write(tmp_path / "site.gpkg", site, [], [], geometry_type="Polygon", crs="EPSG:27700")

    def write(code="", tables="", site="", top=""):
        name = f"own_classes_{next(_NUMBERS)}"
        (tmp_path / f"{name}.py").write_text(CODE + code)
        text = f'{top}\n[site]\nboundary = "site.gpkg"\n{site}\n[model]\nkind = "MINE:Block"\n{tables}\n'
        (tmp_path / "study.toml").write_text(
            text.replace("MINE", name) + "[optimiser]\npopulation = 12\ngenerations = 2\n"
        )
        return tmp_path / "study.toml"

    return write


def test_stages_share_a_genome_and_feasibility_and_the_baseline_count(study, tmp_path):
    run = townsmith.run(study(), tmp_path / "run", workers=0)
    for row in run.evaluations.to_pylist():
        genes = json.loads(row["genome"])
        assert row["fitness"] == pytest.approx(genes["side"] ** 2 * 3 * genes["storeys"])
        assert (row["status"], row["error"]) == (("infeasible", "too tall") if genes["storeys"] > 6 else ("ok", None))
    assert set(run.evaluations["status"].to_pylist()) == {"ok", "infeasible"}
    assert run.record.baseline == {"name": "a hut", "metrics": {"fitness": 300, "top": 3}}
    assert list(run.design("baseline").layers) == ["site", "buildings"]


def test_several_evaluators_run_in_order_and_see_what_came_before(study, tmp_path):
    code = """
class CostSettings(townsmith.Settings):
    rate: float = 1.0
class Cost(townsmith.Evaluator):
    schema, metrics = CostSettings, [Metric("cost")]
    def measure(self, plan, metrics):
        return {"cost": metrics["fitness"] * self.settings.rate}
def double(layers, metrics):
    return {"twice": 2 * metrics["cost"], "roof": layers["buildings"]["top"][0]}
def cheapest(layers, metrics):
    return -metrics["twice"]
"""
    path = study(code, '[measures."MINE:Cost"]\nrate = 5', top='evaluator = ["MINE:double", "MINE:cheapest"]')
    rows = townsmith.run(path, tmp_path / "run", workers=0).evaluations.to_pylist()
    assert all(row["fitness"] == -row["twice"] == -2 * row["cost"] and row["roof"] == row["top"] for row in rows)
    assert rows[0]["cost"] == pytest.approx(5 * json.loads(rows[0]["genome"])["side"] ** 2 * rows[0]["top"])


def test_a_model_follows_up_scores_a_scheme_and_writes_a_code(study, tmp_path):
    code = """
def square(shared, item):
    return shared * item ** 2
class Given(townsmith.Stage):
    adds = ["buildings"]
    def __init__(self, layer):
        self.layer = layer
    def develop(self, plan, genes, seed):
        return {"buildings": Layer(self.layer.shapes, {"top": self.layer["height"]})}
class Block(Block):
    def follow_up(self, context):
        found = dict(context.run(square, 2, [1, 2, 3]))
        plan = townsmith.Plan({"zone": Layer([shapely.box(0, 0, 50, 50)])})
        return townsmith.Findings(["Done."], {"squares": {"value": [found[n] for n in range(3)]}}, {"zone": (plan, {})})
    def read_scheme(self, layers):
        return townsmith.Scheme([Given(layers["buildings"])], [Volume()], violations=["no door"])
    def form_based_code(self, plan, variations):
        others = [{"buildings": plan["buildings"].with_columns({"top": n + 1})} for n in range(variations)]
        return townsmith.FormBasedCode(townsmith.Plan({"site": plan["site"]}), {}, {"plot": np.ones(1)}, others)
"""
    path = study(code)
    run = townsmith.run(path, tmp_path / "run", workers=0)
    assert run.record.findings == ["Done."] and (tmp_path / "run/zone.png").exists()
    assert pq.read_table(tmp_path / "run/squares.parquet")["value"].to_pylist() == [2, 8, 18]
    spread = {row["metric"]: row for row in run.design().code(tmp_path / "code", variations=5).to_pylist()}
    assert (spread["top"]["least"], spread["top"]["most"]) == (1, 5)
    shapes, heights = shapely.to_wkb([shapely.box(0, 0, 10, 20)]), [np.array([30.0])]
    pyogrio.raw.write(tmp_path / "mine.gpkg", shapes, heights, ["height"], geometry_type="Polygon", crs="EPSG:27700")
    scored = townsmith.score(path, tmp_path / "mine.gpkg")
    assert (scored.metrics["fitness"], scored.unmet) == (6000, ["no door", "too tall"])


def test_a_raster_of_ones_own_is_stored_and_reads_back_the_same(study, tmp_path):
    layout = {"count": 1, "height": 80, "width": 80, "dtype": "float32", "crs": "EPSG:27700"}
    with rasterio.open(
        tmp_path / "wind.tif", "w", transform=rasterio.Affine(10, 0, -350, 0, -10, 450), **layout
    ) as file:
        file.write(np.tile(np.arange(80, dtype="float32"), (1, 80, 1)))
    code = """
class Wind(townsmith.Evaluator):
    inputs, metrics = [townsmith.InputLayer("wind", "raster", required=True)], [Metric("wind")]
    def __init__(self, site, settings):
        self.wind = site.raster("wind").at(np.array([[25.0, 50.0]]))[0]
    def measure(self, plan, metrics):
        return {"wind": self.wind}
"""
    townsmith.run(study(code, '[measures."MINE:Wind"]', 'wind = "wind.tif"'), tmp_path / "run", workers=0)
    (tmp_path / "wind.tif").unlink()
    assert set(townsmith.resume(tmp_path / "run", generations=3, workers=0).evaluations["wind"].to_pylist()) == {37}


def test_a_model_with_no_genes_is_searched_by_seed(study):
    code = "Choose.genes, Raise.genes = {}, None"
    assert townsmith.check(study(code)).settings["optimiser"]["kind"] == "random"
    assert townsmith.check(study()).settings["optimiser"]["kind"] == "ga"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ('Raise.adds = ["buildings", "roofs"]', "Raise lists ['buildings', 'roofs'] in `adds`, but returned ['build"),
        ("Raise.needs = []", 'no layer "height" here: list it in `needs`'),
        ("Raise.develop = lambda *_: None", "Raise.develop must return its layers by name"),
    ],
)
def test_a_stage_that_breaks_its_word_is_named(study, code, message):
    assert message in townsmith.check(study(code), timed=True).estimate


def test_a_search_asks_for_no_details_and_a_bad_style_costs_only_the_picture(study, tmp_path):
    code = """
Volume.adds, Block.styles = ["buildings"], {"buildings": townsmith.Style({"a": "red"}, by="kind")}
def details(self, plan):
    open(CALLS, "a").write("x")
    return {"buildings": {"one": 1}}
Volume.details = details
"""
    calls = tmp_path / "calls"
    with pytest.warns(UserWarning, match='without a picture.*it goes by "kind"'):
        run = townsmith.run(study(code.replace("CALLS", repr(str(calls)))), tmp_path / "run", workers=0)
    assert run.status == "finished" and 0 < len(calls.read_text()) <= 9 < len(run.evaluations)


@pytest.mark.slow
def test_on_our_models_an_evaluator_sees_only_new_buildings_and_its_areas_lie_under_them(tmp_path):
    study = write_harbour(tmp_path)
    (tmp_path / "own_zones.py").write_text("""
import shapely, townsmith
class Cover(townsmith.Evaluator):
    inputs = [townsmith.InputLayer("zones", "polygons", columns={"depth": 2.0})]
    needs, adds = ["buildings", "zones"], ["buildings"]
    metrics = [townsmith.Metric("prisms"), townsmith.Metric("depth")]
    def measure(self, plan, metrics):
        depth = plan["zones"]["depth"]
        depth *= 2
        return {"prisms": len(plan["buildings"]), "depth": depth[0]}
    def details(self, plan):
        return {"buildings": {"area": shapely.area(plan["buildings"].shapes)}}
""")
    zones = {"path": "harbour.gpkg", "layer": "boundary"}
    overrides = {"measures": {"own_zones:Cover": {}}, "site.zones": zones, "optimiser.generations": 1}
    run = townsmith.run(study, tmp_path / "run", workers=0, overrides=overrides)
    layers = run.design().layers
    is_new = layers["buildings"]["use"] != "context"
    assert run.best["prisms"] == is_new.sum() < len(is_new) and list(layers)[:2] == ["site", "zones"]
    assert (layers["buildings"]["area"].mask == ~is_new).all() and set(run.evaluations["depth"].to_pylist()) == {4}


DECLARING = 'Block.inputs = [townsmith.InputLayer("{}", "polygons", columns={{"age": float}}, required=True)]'


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        ('Raise.needs = ["plots"]', {}, 'the stage Raise needs the layer "plots", which no stage before it adds'),
        ('Raise.adds = "buildings"', {}, r'must list its layers, as in adds = \["buildings"\]'),
        ('Volume.needs = ["building"]', {}, 'needs the layer "building", .* There are: site, buildings'),
        ('Raise.genes = {"storeys": (0, 1)}', {}, "two of its stages have a gene called storeys"),
        ('Volume.metrics = [Metric("top")]', {}, r"no evaluator lists a metric called fitness.*\[objectives\].*top"),
        ('Volume.metrics = ["top"]', {}, "Write it like townsmith.Metric"),
        ('Volume.metrics = [Metric("status")]', {}, "one of the table's own columns"),
        ("", {"tables": '[measures."MINE:Volume"]'}, "gives top, and so does the model's evaluator 1"),
        ("", {"tables": "[measures.dayligth]"}, "not a known measure. Did you mean daylight"),
        ("", {"tables": "[measures.daylight]\nsun_day = 1"}, "measures.daylight.sun_day .* Did you mean sun_date"),
        ("", {"tables": '[objectives]\nmean_vcs = "max"'}, "Did you mean mean_vsc"),
        ("", {"tables": "[measures.walks]"}, 'measures.walks needs centre lines of "streets"'),
        ("", {"tables": "storeys = 2"}, "model.storeys is not a known key"),
        ("Block.__init__ = lambda *_: 1 / 0", {}, "could not be set up: ZeroDivisionError"),
        ('Block.inputs = townsmith.InputLayer("woods", "points")', {}, "must list its inputs in brackets"),
        ('Block.styles = {"buildings": "red"}', {}, "the style of buildings is 'red'. Write it like"),
        ("Volume.details = lambda *_: {}", {}, "must list the layers that its details give"),
        ('Volume.inputs = [townsmith.InputLayer("woods", "points")]', {}, "site.woods. List that in its own inputs"),
        ("", {"site": 'woods = "site.gpkg"'}, "must be among the inputs of the model"),
        ('Block.__init__ = lambda _, site, *__: site.shapes("park")', {}, "Did you mean parks"),
        ('Block.inputs = ["building"]', {}, "Did you mean buildings"),
        (DECLARING.format("parks"), {}, r"\[site\] has that key already"),
        (DECLARING.format("woods"), {}, "site.woods is missing"),
        (DECLARING.format("woods"), {"site": 'woods = "site.gpkg"'}, r'site.woods \(site.gpkg\) has no column "age"'),
    ],
)
def test_a_mistake_is_explained_before_anything_runs(study, code, keys, message):
    with pytest.raises(townsmith.InputError, match=f"study.toml: .*{message}"):
        townsmith.check(study(code, **keys))
