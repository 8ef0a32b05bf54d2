"""Studies that bring their own code."""

from pathlib import Path

import townsmith

RAMPS = '''
import os, time
import numpy as np
import shapely
import townsmith


class Ramp:
    """Evolves a field that rises eastward at a given slope."""

    space = townsmith.CppnSpace(inputs=2, outputs=1)

    def __init__(self, slope: float = 0.5, pause: float = 0.0):
        self.slope, self.pause = slope, pause
        self.points = np.random.default_rng(0).random((9, 2))

    def develop(self, genome, seed):
        time.sleep(self.pause)
        return genome.sample(self.points)[0], seed

    def measure(self, design):
        from arithmetic import mean_error  # found only by reading this source

        heights, seed = design
        if "TALLY" in os.environ:
            with open(os.environ["TALLY"], "a") as tally:
                print(seed, file=tally)
        if "BROKEN" in os.environ or seed % 11 == 0:
            raise ValueError("subsidence")
        return {"fitness": -mean_error(heights, self.slope * self.points[:, 0]), "luck": seed % 100}


class DrawnRamp(Ramp):
    def layers(self, design):
        plots = [shapely.box(x, y, x + 8, y + 8) for x, y in 100 * self.points]
        site = shapely.box(0, 0, 110, 110)
        return {"site": {"geometry": [site]}, "plots": {"geometry": plots, "top": 1 + 20 * design[0]}}
'''
HILLS = """
import time

class Hills:
    space = {"x": (0, 1), "y": (0, 1)}
    metrics = ["x", "y", "cost"]
    def __init__(self, lift: float = 0, pause: float = 0, broken: bool = False):
        self.lift, self.pause, self.broken = lift, pause, broken
    def develop(self, genome, seed):
        assert not self.broken
        time.sleep(self.pause)
        return genome
    def measure(self, design):
        x, y = design
        return {"fitness": self.lift - (x - 0.7) ** 2 - (y - 0.2) ** 2, "x": x, "y": y, "cost": (1 - x) ** 2 + y}
"""
HOUSES = """
import math, random
import shapely, townsmith

class House:
    space = {
        "storeys": townsmith.Integer(1, 30),
        "roof": townsmith.Choice("flat", "=pitched", "green", "007"),
        "rate": townsmith.Real(1e-6, 1, log=True),
        "width": (5, 20),
    }
    def develop(self, genome, seed):
        assert type(genome["storeys"]) is int
        return genome
    def measure(self, house):
        misses = abs(house["storeys"] - 23) + 5 * (house["roof"] != "=pitched") + abs(math.log10(house["rate"]) + 4)
        return {"fitness": -misses, "roof": house["roof"], "printed": str(house["storeys"]), "width": house["width"]}
    def layers(self, house):
        return {"site": {"geometry": [shapely.box(0, 0, house["width"], 9)]}}

class Climb:
    def __init__(self, space, step: float = 0.2):
        self.space, self.step, self.best, self.score = space, step, None, None
    def ask(self, count):
        fresh = [self.space.random(random.getrandbits(32)) for _ in range(count)]
        if self.best is None:
            return fresh
        return [[new if random.random() < self.step else old for new, old in zip(each, self.best)] for each in fresh]
    def tell(self, results):
        for result in results:
            if result.fitness is not None and (self.score is None or result.fitness > self.score):
                self.best, self.score = result.genome, result.fitness

class Saved(Climb):
    def state(self):
        return {"best": self.best, "score": self.score}
    def restore(self, state):
        self.best, self.score = state["best"], state["score"]

class Lost(Climb):
    def ask(self, count):
        return [self.space.upper + 9] * count
"""


def write_ramp(folder: Path, population=20, generations=6, pause=0.0, kind="Ramp", top=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ramps.py").write_text(RAMPS)
    (folder / "arithmetic.py").write_text("def mean_error(a, b):\n    return abs(a - b).mean()\n")
    (folder / "ramp.toml").write_text(
        f'{top}\n[model]\nkind = "ramps:{kind}"\npause = {pause}\n'
        f"[optimiser]\npopulation = {population}\ngenerations = {generations}\nelitism = 2\n"
    )
    return folder / "ramp.toml"


def write_hills(folder: Path):
    """Two numbers with one peak, and a cost that pulls against it."""
    (folder / "hills.py").write_text(HILLS)
    (folder / "hills.toml").write_text('model.kind = "hills:Hills"\n[optimiser]\npopulation = 20\ngenerations = 15\n')
    return folder / "hills.toml"


def write_house(folder: Path):
    """A space with every kind of parameter. Its module has searches of its own too."""
    (folder / "houses.py").write_text(HOUSES)
    (folder / "house.toml").write_text('model.kind = "houses:House"\noptimiser = { population = 16, generations = 30 }')
    return folder / "house.toml"


def run_of(study, name="run", **keys):
    """Run it in this process, into a folder beside it. `optimiser__kind` stands for `optimiser.kind`."""
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return townsmith.run(study, study.parent / name, workers=0, overrides=overrides)
