"""Weather files, however they were saved."""

import copy
import zipfile

import numpy as np
import pytest
import shapely

from samples.sites import BRITISH_GRID
from samples.weather import site_with_weather, weather_rows, write_weather
from townsmith import InputError

LONDON, FIRST = shapely.box(530_000, 180_000, 530_100, 180_100), 8
DIRECT = np.array([row[14] for row in weather_rows()[FIRST:]], float)


def read(folder, rows=None, name="year.epw", **saving):
    site, notes = site_with_weather(write_weather(folder / name, rows, **saving), folder, LONDON, BRITISH_GRID)
    return site["weather"], " ".join([*notes.facts, *notes.assumptions])


def edited(rows, place, value):
    changed = copy.deepcopy(weather_rows())
    for row in rows:
        changed[row][place] = value
    return changed


@pytest.mark.parametrize(
    "saving",
    [
        {"encoding": "cp1252", "line_end": "\r\n"},
        {"encoding": "utf-16"},
        {"encoding": "utf-8-sig", "line_end": ",,,\r"},
        {"delimiter": ";", "rows": [[str(cell).replace(".", ",") for cell in row] for row in weather_rows()]},
        {"rows": [*weather_rows()[:FIRST], *weather_rows()[: FIRST - 1 : -1], [2028, 2, 29, 12, *[500] * 30]]},
        {"rows": weather_rows() + weather_rows()[FIRST:]},
        {"name": "YEAR.EPW"},
        {
            "rows": weather_rows()[:FIRST]
            + [[*row[:3], row[3] - 1, *row[4:13], 9999, *row[14:]] for row in weather_rows()[FIRST:]]
        },
    ],
)
def test_it_is_the_same_year(saving, tmp_path):
    weather, notes = read(tmp_path, **saving)
    assert (weather["direct"] == DIRECT).all() and weather["latitude"][0] == 51.5
    assert "Weather: Inventé" in notes and "from the site" not in notes and "filled" not in notes


def test_the_zip_that_it_came_in_will_do(weather_file, tmp_path):
    with zipfile.ZipFile(tmp_path / "year.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(weather_file, "city/year.epw")
        archive.writestr("city/year.stat", "")
    assert (site_with_weather(tmp_path / "year.zip", tmp_path, LONDON)[0]["weather"]["direct"] == DIRECT).all()


def test_gaps_are_filled_from_the_same_hour_of_other_days(tmp_path):
    noon = 24 * 170 + 12
    rows = edited([FIRST + noon], 14, 9999)
    del rows[-3:]
    weather, notes = read(tmp_path, rows)
    assert weather["direct"][noon] == (DIRECT[noon - 24] + DIRECT[noon + 24]) / 2 != DIRECT[noon]
    assert "no direct normal radiation" in notes and "either side: 4." in notes and "no temperature" in notes


def test_days_of_darkness_are_gaps(tmp_path):
    rows = [[*row[:13], 0, 0, 0, *row[16:]] if row[1] == 6 else row for row in weather_rows()]
    weather, notes = read(tmp_path, rows)
    assert "either side: 720." in notes and weather["diffuse"][24 * 165 + 12] > 100


def test_a_distant_station_gets_a_note(tmp_path):
    assert "is for Inventé, 556 km or more from the site" in read(tmp_path, edited([0], 6, 56.5))[1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (weather_rows()[:4000], "no temperature for 4,768 of the year's 8,760 hours"),
        (weather_rows()[:FIRST], "no hourly rows"),
        (weather_rows()[FIRST:], "not an EPW weather file"),
        (edited(range(FIRST, 8768), 15, 9999), "lacks direct or diffuse"),
        (edited(range(FIRST, 8768), 14, 0), "lacks direct or diffuse"),
        (edited([0], 6, "north"), "no latitude"),
        (edited([0], 7, 120), "do not fit"),
    ],
)
def test_what_cannot_be_used_is_refused(rows, words, tmp_path):
    with pytest.raises(InputError, match=rf"site\.weather \(.*year\.epw\) .*{words}"):
        read(tmp_path, rows)
