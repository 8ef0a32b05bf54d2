"""Example images, and a check of any cover map against its criteria that shares no code with the solvers."""

import networkx as nx
import numpy as np
from PIL import Image, ImageDraw

from oracles.landscape_criteria import patches_of
from townsmith.models.landscape.criteria import AREA, ASPECT, COUNT, EDGE, FILL, PERIMETER, Criterion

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


def meets(spec, cover_map):
    """Whether every criterion can be met at once, with each instance given a patch of its own."""
    criteria = [Criterion(*row) for row in zip(*spec.criteria, strict=True)]
    patches = {kind: patches_of(cover_map + 1, kind + 1, spec.inside) for kind in set(spec.criteria.component)}

    def holds(criterion, own):
        measure, _, _, low, high, other = criterion
        value = {
            AREA: lambda: sum(patch.area for patch in own),
            PERIMETER: lambda: sum(patch.perimeter for patch in own),
            COUNT: lambda: len(own),
            ASPECT: lambda: own[0].aspect,
            FILL: lambda: own[0].fill,
            EDGE: lambda: own[0].edge(other + 1),
        }[measure]()
        return low - 1e-9 <= value <= high + 1e-9

    instances, fits = {each.instance for each in criteria} - {-1}, nx.Graph()
    fits.add_nodes_from(instances)
    for instance in instances:
        own = [each for each in criteria if each.instance == instance]
        for number, patch in enumerate(patches[own[0].component]):
            if all(holds(each, [patch]) for each in own):
                fits.add_edge(instance, (own[0].component, number))
    matched = nx.bipartite.maximum_matching(fits, instances)
    return instances <= matched.keys() and all(
        holds(each, patches[each.component]) for each in criteria if each.instance < 0
    )


def codes_of(prepared, seed=0):
    """A design from this seed, after its raster (rows, columns) of component codes."""
    design = prepared.problem.develop(np.empty(0), seed)
    return prepared.draw(design).raster.values[0], design
