"""The Vertical Sky Component by tracing rays with Embree, and by Radiance, from exported layers alone."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from oracles import embree, radiance

OPEN = 100 * 6 * (np.pi / 4 + 2 / 3) / (7 * np.pi)


def sky_rays(points, normals, count):
    """A lattice with each ray standing for the same share of the light, so that no ray is wasted."""
    altitudes = np.linspace(0, np.pi / 2, 4000)
    light = np.cumsum((1 + 2 * np.sin(altitudes)) * np.cos(altitudes) ** 2)
    up = np.interp((np.arange(count) + 0.5) / count, light / light[-1], altitudes)
    turn = np.exp(1j * np.arcsin(2 * ((np.arange(count) + 0.5) * 0.6180339887 % 1) - 1))
    level = ((normals @ (1, 1j))[:, None] * turn * np.cos(up)).ravel()
    directions = np.column_stack([level.real, level.imag, np.tile(np.sin(up), len(points))])
    return embree._rays(np.repeat(np.arange(len(points)), count), points, directions, 1e6)


def by_embree(scene, rays, facades):
    return OPEN * embree.clear(scene, rays).reshape(facades, -1).mean(1)


def by_radiance(triangles, points, normals, divisions=4096):
    """Black solids under the CIE overcast sky. gensky's own fades into the ground, which dims its lowest 20°."""
    glow = f"void brightfunc skyfunc 2 overcast overcast.cal 0 1 {900 / (7 * np.pi)}\nskyfunc glow light 0 0 4 1 1 1 0"
    sensors = "".join(f"{x} {y} {z} {a} {b} 0\n" for (x, y, z), (a, b) in zip(points, normals, strict=True))
    with TemporaryDirectory() as scratch:
        Path(scratch, "overcast.cal").write_text("overcast = A1 * (1 + 2 * Dz) / 3;")
        radiance.write_scene(glow, triangles, scratch)
        traced = radiance.run(f"rtrace -h -I -ab 1 -aa 0 -ad {divisions} -lw 1e-7 scene.oct", sensors, scratch)
    return np.array(traced.decode().split()[::3], float)
