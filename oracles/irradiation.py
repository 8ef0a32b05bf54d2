"""A year's irradiation by pvlib, by Radiance, and by tracing rays with Embree."""

from tempfile import TemporaryDirectory

import numpy as np

from oracles import embree, radiance


def read_with_pvlib(path):
    """The hours, the station, and the sun at the middle of each hour."""
    import pandas as pd
    import pvlib

    with open(path, encoding="latin-1") as file:
        hours, station = pvlib.iotools.read_epw(file, 2026)
    hours.index += pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(hours.index, station["latitude"], station["longitude"])
    # Some files have direct radiation in the night, which both peers would let shine on walls.
    hours["dni"] *= sun.apparent_elevation > -3
    return hours, station, sun


def by_pvlib(path, tilt, azimuths, months=range(1, 13)):
    """kWh/m² on open planes, which face so many degrees clockwise from north. The ground reflects nothing."""
    from pvlib import irradiance

    hours, _, sun = read_with_pvlib(path)
    light = {
        "dni": hours.dni,
        "ghi": hours.ghi,
        "dhi": hours.dhi,
        "dni_extra": irradiance.get_extra_radiation(hours.index),
    }
    planes = (
        irradiance.get_total_irradiance(
            tilt, azimuth, sun.apparent_zenith, sun.azimuth, albedo=0, model="perez", **light
        )
        for azimuth in azimuths
    )
    return np.array([plane.poa_global[np.isin(hours.index.month, months)].sum() / 1000 for plane in planes])


def by_radiance(path, triangles, points, normals, divisions=8192):
    """kWh/m² at points with normals (n, 3), among black solids, under gendaymtx's sky. North is +y."""
    hours, station, _ = read_with_pvlib(path)
    tape = f"place here\nlatitude {station['latitude']}\nlongitude {-station['longitude']}\n"
    tape += f"time_zone {-15 * station['TZ']}\nsite_elevation 0\nweather_data_file_units 1\n"
    tape += "".join(f"{row.month} {row.day} {row.hour - 0.5} {row.dni} {row.dhi}\n" for row in hours.itertuples())
    sensors = "".join(" ".join(map(str, row)) + "\n" for row in np.hstack([points, normals]))
    with TemporaryDirectory() as scratch:
        # The sum of all the hours, patch by patch.
        sky = np.frombuffer(radiance.run("gendaymtx -h -of -m 3 -O1 -c 1 1 1 -g 0 0 0", tape, scratch), np.float32)
        sky = sky.reshape(-1, len(hours), 3)[:, :, 0].sum(1) / 1000
        radiance.write_scene("void glow light 0 0 4 1 1 1 0", triangles, scratch)
        tracing = f"-I+ -ab 1 -ad {divisions} -lw 1e-7 -e MF:3 -f reinhart.cal -b rbin -bn Nrbins -m light"
        shares = np.frombuffer(radiance.run(f"rcontrib -h -faf {tracing} scene.oct", sensors, scratch), np.float32)
    return shares.reshape(len(points), -1, 3)[:, :, 0] @ sky


def sky_rays(sky, points, normals, count):
    """For facades under a sky of (360, 90) one-degree patches: rays, and each facade's irradiation in the open.

    Each ray stands for the same share of its facade's energy, and they form a lattice, so that none is wasted.
    """
    bearings, altitudes = np.radians(np.arange(360)), np.radians(np.arange(90) + 0.5)
    facing = np.degrees(np.arctan2(normals[:, 1], normals[:, 0])).round().astype(int) % 360
    directions, in_the_open = np.empty((len(points), count, 3)), np.empty(len(points))
    across, up = (np.arange(count) + 0.5) / count, (np.arange(count) + 0.5) * 0.6180339887 % 1
    for degrees in np.unique(facing):
        order = (degrees + np.arange(-89, 90)) % 360
        energy = sky[order] * np.cos(bearings[order] - bearings[degrees])[:, None] * np.cos(altitudes)
        in_the_open[facing == degrees], energy = energy.sum(), np.maximum(energy, 0)
        row = np.searchsorted(np.cumsum(energy.sum(0)), across * energy.sum())
        column = (np.cumsum(energy[:, row], 0) < up * energy[:, row].sum(0)).sum(0)
        level = np.exp(1j * bearings[order[column]]) * np.cos(altitudes[row])
        directions[facing == degrees] = np.column_stack([level.real, level.imag, np.sin(altitudes[row])])
    return embree._rays(np.repeat(np.arange(len(points)), count), points, directions.reshape(-1, 3), 1e6), in_the_open


def by_embree(scene, rays, in_the_open):
    return in_the_open * embree.clear(scene, rays).reshape(len(in_the_open), -1).mean(1)
