"""Terrain and land-use maps: units, sidecars and tiles."""

import numpy as np
import pytest

from tests.app.files.reading import GRID, Reading, write_terrain
from townsmith import InputError

SLOPE = np.add.outer(np.arange(50) * 0.5, np.arange(60) * 0.25).astype(np.float32) + 100
TOWN = np.tile(np.array([1, 2], np.uint8), (50, 30))
USES = {"1": "vegetation", "2": "residential"}


def ground(folder, source, on_a_map=False):
    if not on_a_map:
        return Reading(folder, elevation=source).site["elevation"].values
    land_use = {"path": write_terrain(folder / "uses.tif", TOWN), "classes": USES}
    return Reading(folder, ["land_use"], land_use=land_use, elevation=source).site["elevation"].values


def write_sidecar(path, setting):
    text = f'<PAMDataset><PAMRasterBand band="1">{setting}</PAMRasterBand></PAMDataset>'
    path.with_name(f"{path.name}.aux.xml").write_text(text)


@pytest.mark.parametrize("on_a_map", [False, True])
@pytest.mark.parametrize("said_by", ["crs", "band", "sidecar", "study"])
def test_feet_become_metres_wherever_they_are_stated(tmp_path, said_by, on_a_map):
    crs, unit = GRID + "+6360" * (said_by == "crs"), "US survey foot" if said_by == "band" else None
    name = write_terrain(tmp_path / "dem.tif", 100, crs=crs, unit=unit)
    if said_by == "sidecar":
        write_sidecar(tmp_path / name, "<UnitType>feet</UnitType>")
    source = {"path": name, "units": "ft" if said_by == "study" else None}
    assert ground(tmp_path, source, on_a_map) == pytest.approx(30.48, abs=1e-3)


def test_a_sidecars_nodata_is_no_ground(tmp_path):
    values = np.full((50, 60), 82, np.float32)
    values[:, :23] = 0
    name = write_terrain(tmp_path / "dem.tif", values)
    assert "cells of exactly 0" in Reading(tmp_path, elevation=name).assumed
    write_sidecar(tmp_path / name, "<NoDataValue>0.00000000000000E+00</NoDataValue>")
    assert ground(tmp_path, name) == pytest.approx(82)


def test_a_sidecars_nodata_is_no_land_use(tmp_path):
    name = write_terrain(tmp_path / "uses.tif", np.where(np.arange(60) < 15, 0, TOWN).astype(np.uint8))
    write_sidecar(tmp_path / name, "<NoDataValue>0</NoDataValue>")
    assert "2,250 " in Reading(tmp_path, ["land_use"], land_use={"path": name, "classes": USES}).facts


@pytest.mark.parametrize("on_a_map", [False, True])
def test_tiles_give_what_the_whole_does(tmp_path, on_a_map):
    whole = ground(tmp_path, write_terrain(tmp_path / "whole.tif", SLOPE), on_a_map)
    (tmp_path / "tiles").mkdir()
    write_terrain(tmp_path / "tiles" / "west.tif", SLOPE[:, :27])
    write_terrain(tmp_path / "tiles" / "east.tif", SLOPE[:, 25:], west=100)
    assert np.ptp(whole) > 20
    for source in (["tiles/east.tif", "tiles/west.tif"], "tiles"):
        assert ground(tmp_path, source, on_a_map) == pytest.approx(whole)


def test_tiles_on_different_grids_are_refused(tmp_path):
    tiles = [write_terrain(tmp_path / "a.tif", 5), write_terrain(tmp_path / "b.tif", 5, west=807)]
    with pytest.raises(InputError, match=r"b\.tif\) is not a tile on the same grid.*Merge them"):
        ground(tmp_path, tiles)


def test_a_surface_model_is_not_taken_for_a_tile_of_its_terrain(tmp_path):
    (tmp_path / "tiles").mkdir()
    (tmp_path / "tiles" / "._dtm.tif").write_bytes(b"left by macOS")
    write_terrain(tmp_path / "tiles" / "dtm.tif", 30)
    assert ground(tmp_path, "tiles") == pytest.approx(30)
    write_terrain(tmp_path / "tiles" / "dsm.tif", 55)
    with pytest.raises(InputError, match="covers the same ground"):
        ground(tmp_path, "tiles")
