"""Reads a year of weather from an EnergyPlus (EPW) file."""

import csv
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
import pyproj

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.style import NOT_DRAWN
from townsmith.files.gis.limits import opened_archive
from townsmith.files.gis.paths import existing_file
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import STORED_SITE
from townsmith.files.text import decoded, number_in

_DAYS, _LARGEST = 365, 64 * 2**20
_FIELDS = {"temperature": (6, -90, 70), "global": (13, 0, 1600), "direct": (14, 0, 1500), "diffuse": (15, 0, 1200)}
"""Each one's place in a row, and the values that it can have. EPW marks a gap with one beyond them, such as 9999."""
_WORDS = {"global": "global horizontal", "direct": "direct normal", "diffuse": "diffuse horizontal"}
_PLACE = ("latitude", "longitude", "time_zone")
_FIRST_DAY = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_POLAR, _MOST_MISSING, _FAR_KM, _KM_IN_A_DEGREE = 66, 0.1, 100, 111.2
_CURE = "Download it again, as an .epw file."


def read_weather(reader: LayerReader) -> Layer | None:
    """A row for each hour of a year with no 29 February, at the middle of the site, with the station's place."""
    if (source := reader.sources.get("weather")) is None:
        return None
    if source.path == STORED_SITE:
        if (stored := reader.layer("weather", "Point")) is None:
            return None
        return Layer(stored.shapes, {name: stored.columns[name] for name in (*_FIELDS, *_PLACE)}, "Point")
    label = f"site.weather ({source.path})"
    heading, *rows = _rows(label, existing_file(label, source.path, reader.folder, (".epw", ".zip")))
    latitude, longitude, time_zone = place = _place(label, heading)
    hours = _hours(label, rows)
    if not (np.nansum(hours["direct"]) and np.nansum(hours["diffuse"])):
        raise InputError(f"{label} lacks direct or diffuse radiation. Use a file that has both.")
    if not np.nansum(hours["global"]):
        hours["global"] = np.zeros(24 * _DAYS)
    # A whole day of darkness is a gap that was filled with zeros, except near the poles.
    is_dark = (hours["direct"] + hours["diffuse"] == 0).reshape(_DAYS, 24).all(1).repeat(24) & (abs(latitude) < _POLAR)
    for name in _WORDS:
        hours[name][is_dark] = np.nan
    columns = {name: _without_gaps(reader, label, name, values) for name, values in hours.items()}
    if abs((longitude - 15 * time_zone + 180) % 360 - 180) > 60:
        raise InputError(
            f"{label} gives the longitude {longitude:g} and the time zone {time_zone:g}, which do not fit. Correct "
            "its first line: east is positive in both."
        )
    station = " ".join(heading[1].split())[:60]
    sun = f"{total:,.0f} kWh/m² of sun a year, and " if (total := columns["global"].sum() / 1000) else ""
    reader.notes.facts.append(f"Weather: {station}, with {sun}a mean of {columns['temperature'].mean():.1f} °C.")
    if (kilometres := _distance(reader, latitude, longitude)) > _FAR_KM:
        reader.assume(
            f"{label} is for {station}, {kilometres:,.0f} km or more from the site. Its sun and its climate are used "
            "as they are there. Use a nearer file."
        )
    points = np.full(24 * _DAYS, reader.boundary.centroid, object)
    return Layer(points, columns | dict(zip(_PLACE, place, strict=True)), "Point")


def _rows(label: str, path: Path) -> list[list[str]]:
    """From its line of LOCATION on. A spreadsheet may have saved it with semicolons or tabs."""
    data = _unzipped(label, path) if zipfile.is_zipfile(path) else _at_most(label, path.open("rb"))
    lines = (decoded(data) or data.decode("latin-1")).replace("\0", "").replace("\r", "\n").split("\n")
    first = next((at for at, line in enumerate(lines[:20]) if line.strip(' "').upper().startswith("LOCATION")), None)
    if first is None:
        raise InputError(f"{label} is not an EPW weather file, which starts with LOCATION. {_CURE}")
    delimiter = max(",;\t", key=lines[first].count)
    # A line at a time, so that a stray quote in a comment cannot swallow the rest.
    return [next(csv.reader([line[:4096]], delimiter=delimiter)) for line in lines[first:] if line.strip()]


def _unzipped(label: str, path: Path) -> bytes:
    with opened_archive(label, path) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".epw") and "__MACOSX" not in name]
        if len(names) != 1:
            raise InputError(f"{label} holds {len(names)} .epw files. Unpack it, and name one.")
        try:
            return _at_most(label, archive.open(names[0]))
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError):
            raise InputError(f"{label} is damaged, or has a password. {_CURE}") from None


def _at_most(label: str, file: IO[bytes]) -> bytes:
    with file:
        if len(data := file.read(_LARGEST + 1)) > _LARGEST:
            raise InputError(f"{label} is too large to be a year of weather. {_CURE}")
    return data


def _place(label: str, heading: list[str]) -> tuple[float, float, float]:
    """Counted from the end, since a name may hold a comma."""
    cells = [cell for cell in heading[1:] if cell.strip()][-4:]
    latitude, longitude, time_zone, _ = (_number(cell) for cell in ["", "", "", "", *cells][-4:])
    if not (abs(latitude) <= 90 and abs(longitude) <= 360 and abs(time_zone) <= 14):
        raise InputError(f"{label} has no latitude, longitude and time zone at the end of its first line. {_CURE}")
    return latitude, longitude, time_zone


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan if (number := number_in(cell)) is None else number


def _hours(label: str, rows: list[list[str]]) -> dict[str, Floats]:
    """Each field by the hour of the year, with NaN in its gaps. Several records for one hour are averaged."""
    places = (1, 2, 3, *(place for place, _, _ in _FIELDS.values()))
    table = np.array([[_number(row[at]) for at in places] for row in rows if len(row) > max(places)], float)
    month, day, hour, *fields = table.reshape(-1, len(places)).T
    hour += (hour == 0).any() and not (hour == 24).any()
    is_dated = (month >= 1) & (month <= 12) & (day >= 1) & (hour >= 1) & (hour <= 24)
    months = np.where(is_dated, month, 1).astype(int)
    is_dated &= day <= np.diff(_FIRST_DAY)[months - 1]
    if not is_dated.any():
        raise InputError(f"{label} has no hourly rows. {_CURE}")
    place = np.where(is_dated, 24 * (_FIRST_DAY[months - 1] + day - 1) + hour - 1, 0).astype(int)
    found = {}
    for (name, (_, least, most)), values in zip(_FIELDS.items(), fields, strict=True):
        known = is_dated & (values >= least) & (values <= most)
        totals, counts = (np.bincount(place[known], each, 24 * _DAYS) for each in (values[known], None))
        found[name] = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return found


def _without_gaps(reader: LayerReader, label: str, name: str, values: Floats) -> Floats:
    """Each is filled from the same hour of the nearest days on either side."""
    by_day, missing = values.reshape(_DAYS, 24).copy(), int(np.isnan(values).sum())
    words = f"{_WORDS[name]} radiation" if name in _WORDS else name
    if missing > _MOST_MISSING * len(values) or np.isnan(by_day).all(0).any():
        raise InputError(f"{label} has no {words} for {missing:,} of the year's 8,760 hours. Use a whole year's file.")
    for hour in by_day.T if missing else ():
        gaps = np.isnan(hour)
        hour[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), hour[~gaps], period=_DAYS)
    reader.assume(f"Hours with no {words} in {label} are filled from the days on either side", missing)
    return by_day.ravel()


def _distance(reader: LayerReader, latitude: float, longitude: float) -> float:
    """Kilometres from the station. For a site in local metres, only the latitude can be compared."""
    if (crs := reader.projection.crs) is None:
        return _KM_IN_A_DEGREE * abs(latitude - (latitude if (own := reader.settings.latitude) is None else own))
    x, y = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*reader.boundary.centroid.coords[0])
    return pyproj.Geod(ellps="WGS84").inv(x, y, longitude, latitude)[2] / 1000


WEATHER = StandardLayer(
    "weather",
    "points",
    "An EPW file of a typical year, or its .zip, for [solar energy](solar.md) and carbon.",
    style=NOT_DRAWN,
    read=read_weather,
)
