"""A layer is built once, only if it is read, and only the stages that are read go to the workers."""

import pytest
import shapely

from townsmith import Evaluator, Layer, LayerSpec, Metric, Plan, Stage
from townsmith.core.pipeline import Pipeline
from townsmith.core.protocols import SeedOnly

COUNT, TWICE = LayerSpec("count", int), LayerSpec("twice", int)


class Step(Stage):
    def __init__(self, needs, key, build):
        self.needs, self.adds, self.build, self.runs = needs, [key], build, 0

    def develop(self, plan, genes, seed):
        self.runs += 1
        return {self.adds[0]: self.build(plan, seed)}


class Reads(Evaluator):
    needs, metrics, adds = (COUNT,), (Metric("fitness"),), ("dots",)

    def measure(self, plan, metrics):
        return plan[COUNT]

    def details(self, plan):
        return {"dots": {"number": range(plan[COUNT])}}


@pytest.fixture
def pipeline():
    stages = [
        Step([], COUNT, lambda plan, seed: seed),
        Step([COUNT], TWICE, lambda plan, seed: 2 * plan[COUNT]),
        Step([COUNT], COUNT, lambda plan, seed: plan[COUNT] + 1),
        Step([COUNT], "dots", lambda plan, seed: {"geometry": shapely.points([(0, 0)] * plan[COUNT])}),
    ]
    return Pipeline(SeedOnly(), stages, [Reads()])


def test_a_stage_runs_once_if_read_and_sees_the_plan_as_it_was_before_it(pipeline):
    plan = pipeline.develop(None, 3)
    assert pipeline.measure(plan).metrics == {"fitness": 4}
    assert [stage.runs for stage in pipeline.stages] == [1, 0, 1, 0]
    assert (plan[TWICE], plan[TWICE], plan["dots"]["number"].tolist()) == (6, 6, [0, 1, 2, 3])
    assert [stage.runs for stage in pipeline.stages] == [1, 1, 1, 1] and list(plan)[:3] == ["count", "twice", "dots"]


def test_workers_get_only_the_stages_that_measuring_needs(pipeline):
    sent = pipeline.for_measuring()
    assert sent.stages == pipeline.stages[::2][:2] and sent.measure(sent.develop(None, 3)).metrics == {"fitness": 4}
    with pytest.raises(KeyError, match="list it in `needs`"):
        sent.develop(None, 3)["dots"]


def test_given_layers_stand_in_for_the_first_stage_that_adds_them(pipeline):
    plan = pipeline.complete({COUNT: 2})
    assert (plan[COUNT], plan[TWICE], len(plan["dots"])) == (3, 4, 3)


def test_a_layer_spreads_single_values_and_refuses_what_cannot_be_a_table():
    boxes = shapely.box([0, 2], 0, [1, 3], 1)
    layer = Plan({"towers": {"geometry": boxes, "top": 9, "use": "office"}})["towers"]
    assert layer.rows() == [{"top": 9, "use": "office", "base": 0}] * 2 and layer.geometry_type == "Polygon"
    with pytest.raises(ValueError, match="2 shapes, and 3 values of top"):
        Layer(boxes, {"top": [1, 2, 3]})
    with pytest.raises(ValueError, match="mixes points, lines and polygons"):
        Layer([*boxes, shapely.Point(0, 0)])
