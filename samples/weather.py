"""An invented year of weather, as an EPW file."""

from functools import cache

import numpy as np

from samples.sites import layer
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.site_reading import read_site, site_schema


@cache
def weather_rows(latitude=51.5, longitude=-0.1, time_zone=0):
    """The file's lines, as lists of cells. Skies pass from clear to overcast over a few days. Do not change them."""
    import pandas as pd
    import pvlib

    times = pd.date_range("2026-01-01 00:30", periods=8760, freq="h")
    zenith = pvlib.solarposition.get_solarposition(
        times - pd.Timedelta(hours=time_zone), latitude, longitude
    ).apparent_zenith
    up, hours = np.maximum(np.cos(np.radians(zenith.to_numpy())), 0), np.arange(8760)
    clear = np.clip(np.interp(hours, np.arange(0, 8790, 30), np.random.default_rng(0).normal(0.35, 0.5, 293)), 0, 1)
    direct = 950 * clear * np.exp(-0.14 / np.maximum(up, 1e-3))
    diffuse = (300 - 170 * clear) * up**0.9
    warmth = 11 - 8 * np.sign(latitude) * np.cos((hours / 24 - 20) * 2 * np.pi / 365) + 7 * up * clear
    rows = [["LOCATION", "Inventé", "-", "-", "none", "0", latitude, longitude, time_zone, 10]]
    rows += [[name, 0] for name in ("DESIGN CONDITIONS", "TYPICAL/EXTREME PERIODS", "GROUND TEMPERATURES")]
    rows += [["HOLIDAYS/DAYLIGHT SAVINGS", "No", 0, 0, 0], ["COMMENTS 1", ""], ["COMMENTS 2", ""]]
    rows += [["DATA PERIODS", 1, 1, "Data", "Sunday", "1/1", "12/31"]]
    for time, degrees, *light in zip(times, warmth, direct * up + diffuse, direct, diffuse, strict=True):
        when = [2026, time.month, time.day, time.hour + 1, 0, "?9"]
        rows.append([*when, round(degrees, 1), 5, 70, 101000, 0, 0, 300, *map(round, light), *[0] * 19])
    return rows


def write_weather(path, rows=None, delimiter=",", encoding="utf-8", line_end="\n"):
    """Returns the path."""
    lines = (delimiter.join(map(str, row)) + line_end for row in rows or weather_rows())
    path.write_bytes("".join(lines).encode(encoding))
    return path


def site_with_weather(path, folder, boundary, crs=None, **keys):
    """A site and its notes, read as a study's is."""
    write_geopackage(layer("boundary", [boundary]), crs, folder / "site.gpkg")
    return read_site(site_schema()(boundary="site.gpkg", weather=str(path), **keys), folder, ())
