import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import townsmith
from samples.sites import real_file
from townsmith.evaluators.patches import find_patches


@given(
    arrays(np.int8, array_shapes(min_dims=2, max_dims=2, max_side=14), elements=st.integers(-1, 2), fill=st.nothing()),
    st.sampled_from([4, 8]),
)
def test_patches_are_those_of_ndimage(values, neighbours):
    found = find_patches(values, values >= 0, neighbours, cell=(2, 3))
    assert (found.labels[values < 0] == -1).all()
    for value in range(3):
        labels, count = ndimage.label(values == value, ndimage.generate_binary_structure(2, neighbours // 4))
        own = np.flatnonzero(found.value == value)
        assert len(own) == count
        for number, patch in enumerate(own, 1):
            cells = labels == number
            assert np.array_equal(cells, found.labels == patch)
            assert found.area[patch] == 6 * cells.sum()
            level, upright = (np.diff(np.pad(cells, 1), axis=axis).sum() for axis in (0, 1))
            assert found.perimeter[patch] == 2 * level + 3 * upright


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("source", ["invented", "land-use/augusta_nlcd.tif"])
@pytest.mark.slow
def test_patch_and_class_metrics_equal_pylandstats(source, neighbours):
    import pylandstats

    if source == "invented":
        raster, options = np.random.default_rng(0).integers(0, 4, (40, 50)), {"cell_size": 30, "nodata": 0}
        peer = pylandstats.Landscape(raster, res=(30, 30), nodata=0, neighborhood_rule=neighbours)
    else:
        raster, options = real_file(source), {}
        peer = pylandstats.Landscape(raster, nodata=0, neighborhood_rule=neighbours)
    patches, classes = townsmith.patch_metrics(raster, neighbours=neighbours, **options)
    patches = patches.sort_by("class")
    assert patches["area"].to_numpy() == pytest.approx(peer.area(hectares=False)["area"].to_numpy())
    assert patches["perimeter"].to_numpy() == pytest.approx(peer.perimeter()["perimeter"].to_numpy())
    assert patches["fractal_dimension"].to_numpy() == pytest.approx(
        peer.fractal_dimension()["fractal_dimension"].to_numpy()
    )
    assert classes["total_edge"].to_pylist() == [peer.total_edge(class_val=value) for value in peer.classes]


def test_class_metrics_equal_fragstats_own_table():
    _, classes = townsmith.patch_metrics(real_file("land-use/augusta_nlcd.tif"))
    with open(real_file("land-use/augusta_nlcd.class")) as file:
        rows = list(csv.DictReader(line.replace(" ", "") for line in file))
    expected = sorted((int(r["TYPE"][4:]), round(float(r["CA"]) * 1e4), float(r["NP"]), float(r["TE"])) for r in rows)
    assert len(expected) == 15
    assert [tuple(row.values()) for row in classes.to_pylist()] == expected


def test_nan_and_masked_cells_are_nodata():
    for raster in (np.array([[1, np.nan, 1]]), np.ma.masked_equal([[1, 9, 1]], 9)):
        assert townsmith.patch_metrics(raster)[1].to_pylist() == [
            {"class": 1, "area": 2, "patches": 2, "total_edge": 0}
        ]


@pytest.mark.parametrize(
    ("raster", "options", "message"),
    [
        ([[0.5]], {}, "fractions"),
        ([1, 2], {}, "2D array"),
        ([[1]], {"neighbours": 6}, "4 or 8"),
        ("no.tif", {}, "not exist"),
    ],
)
def test_what_is_not_a_categorical_raster_is_refused(raster, options, message):
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.patch_metrics(raster, **options)
