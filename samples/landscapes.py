"""An example image of a landscape, and the cover maps of the landscape model's plans."""

import tomllib

import numpy as np
from PIL import Image, ImageDraw

from samples.plans import NO_GENOME
from townsmith.core.layers import Raster
from townsmith.core.plan import specs_in
from townsmith.models.landscape.legend import PAPERS
from townsmith.models.landscape.library import bundled_text
from townsmith.models.landscape.stages import DESIGN

LEGEND = {"#d0e8a0": "grass", "#909090": "hard space", "#c03020": "house", "#205020": "forest", "#60a0e0": "water"}


def draw_hamlet(path):
    """240 × 210 m at half a metre a pixel, with blended edges: a bent lane, houses, a wood, a pond and trees."""
    grass, lane, house, wood, water = LEGEND
    picture = Image.new("RGB", (960, 840), grass)
    pen = ImageDraw.Draw(picture)
    pen.ellipse((560, 30, 930, 300), wood)
    pen.ellipse((470, 200, 660, 330), water)
    pen.rectangle((48, 480, 839, 527), lane)
    pen.rectangle((240, 120, 287, 480), lane)
    for x, y in ((96, 432), (384, 432), (600, 432), (144, 528), (432, 528), (720, 528), (192, 168), (288, 264)):
        pen.rectangle((x, y, x + 47, y + 47), house)
    pen.rectangle((96, 720, 575, 743), wood)
    for x, y in ((48, 48), (96, 264), (672, 672), (792, 744), (864, 624), (384, 72)):
        pen.rectangle((x, y, x + 23, y + 23), wood)
    picture.resize((480, 420), Image.Resampling.LANCZOS).save(path)
    return path


def example_codes(name):
    """(rows, columns): the example that a bundled typology carries, with 0 for no cell."""
    example = tomllib.loads(bundled_text(name))["example"]
    codes = {letter: PAPERS[component].code for letter, component in example["legend"].items()}
    return np.array([[codes.get(letter, 0) for letter in row] for row in example["rows"]])


def scrambled(codes, share=1.0):
    """A map of codes, with a share of its cells shuffled among themselves."""
    rng, mixed = np.random.default_rng(0), codes.copy()
    cells = rng.permutation(np.flatnonzero(codes))[: round(share * np.count_nonzero(codes))]
    mixed.flat[cells] = rng.permutation(codes.flat[cells])
    return mixed


def cover_codes(plan):
    """(rows, columns): the codes of the components, as they are exported."""
    (raster,) = (plan[spec] for spec in specs_in(plan) if spec.holds is Raster)
    return raster.values[0]


def codes_of(prepared, seed=0):
    """The `cover_codes` of the plan from this seed, and its `LandscapeDesign`."""
    plan = prepared.pipeline.develop(NO_GENOME, seed)
    return cover_codes(plan), plan[DESIGN]
