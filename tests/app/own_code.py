"""Studies that bring their own code."""

from pathlib import Path

MODEL = '''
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


def write_ramp(folder: Path, population=20, generations=6, pause=0.0, kind="Ramp", top=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ramps.py").write_text(MODEL)
    (folder / "arithmetic.py").write_text("def mean_error(a, b):\n    return abs(a - b).mean()\n")
    (folder / "ramp.toml").write_text(
        f'{top}\n[model]\nkind = "ramps:{kind}"\npause = {pause}\n'
        f"[optimiser]\npopulation = {population}\ngenerations = {generations}\nelitism = 2\n"
    )
    return folder / "ramp.toml"
