"""Sites that both methods are tested on."""

import numpy as np
import shapely
from hypothesis import strategies as st

from samples.plans import site_of
from samples.sites import on_the_map

SQUARE, SOUTH = shapely.box(0, 0, 260, 260), np.array([[130.0, 0]])


@st.composite
def sites(draw):
    radii = np.array(draw(st.lists(st.floats(90, 170), min_size=5, max_size=9)))
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False) + draw(st.floats(0, 6))
    outline = shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None])
    corners = shapely.get_coordinates(outline)
    sides = draw(st.lists(st.sampled_from([0, 2, 4]), unique=True))
    entries = shapely.points((corners[sides] + corners[1:][sides]) / 2)
    lake = shapely.Point(draw(st.floats(-15, 15)), draw(st.floats(-15, 15))).buffer(draw(st.floats(5, 25)))
    return site_of(
        on_the_map(outline),
        entries=shapely.get_coordinates([on_the_map(entry) for entry in entries]),
        obstacles=[on_the_map(lake)] if draw(st.booleans()) else [],
    )
