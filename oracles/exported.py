"""A design read back from its GeoPackage with no help from townsmith, and how well Embree agrees with a massing."""

import numpy as np
import pyogrio
import shapely

from oracles import embree


def read_layer(path, name):
    meta, _, geometry, values = pyogrio.raw.read(path, layer=name)
    return {"shape": shapely.from_wkb(geometry), **dict(zip(meta["fields"], values, strict=True))}


def read_layers(path):
    layers = {name: read_layer(path, name) for name, _ in pyogrio.list_layers(path)}
    return {name: {"geometry": columns.pop("shape"), **columns} for name, columns in layers.items()}


def suns_by_rotation(latitude, north):
    """The 14 suns, found by turning the solstice sun about the earth's axis."""
    phi, suns = np.radians(latitude), []
    pole, noon_equator = np.array([0, np.cos(phi), np.sin(phi)]), np.array([0, -np.sin(phi), np.cos(phi)])
    for declination in np.radians([23.44, -23.44]):
        half_day = np.arccos(-np.tan(phi) * np.tan(declination))
        for hour in half_day * np.arange(-3, 4) / 3:
            around = np.cos(hour) * noon_equator + np.sin(hour) * np.array([-1, 0, 0])
            suns.append(np.sin(declination) * pole + np.cos(declination) * around)
    suns = np.array(suns)
    level = (suns[:, 0] + 1j * suns[:, 1]) * np.exp(-1j * np.radians(north))
    return np.column_stack([level.real, level.imag, suns[:, 2]])


class Exported:
    """Geometry is moved to lie around the origin, because Embree works in float32."""

    def __init__(self, path):
        self.facades, buildings, landmarks, site = (
            read_layer(path, name) for name in ("facades", "buildings", "landmarks", "site")
        )
        origin = np.append(shapely.get_coordinates(site["shape"][0].centroid)[0].round(), 0)
        self.points = shapely.get_coordinates(self.facades["shape"], include_z=True) - origin
        self.normals = np.column_stack([self.facades["normal_x"], self.facades["normal_y"]])
        footprints = shapely.transform(buildings["shape"], lambda points: points - origin[:2])
        self.triangles = embree.prism_triangles(footprints, buildings["base"], buildings["top"])
        places = shapely.get_coordinates(landmarks["shape"], include_z=True) - origin
        self.desirable, self.undesirable = (places[landmarks["kind"] == kind] for kind in ("desirable", "undesirable"))
        self.latitude = site["latitude"][0]
        self.suns = suns_by_rotation(self.latitude, site["north"][0])

    def agreement(self):
        """The share of facades with Embree's `scenic` and `sun`, and the mean error in `view` against 240 rays."""
        scene, count = embree.build_scene(self.triangles), len(self.points)
        suns = embree.number_seen(scene, embree.sun_rays(self.points, self.normals, self.suns), count)
        sun = (1 - 2 * suns / 14) * (1 if abs(self.latitude) <= 23.44 else -1)
        figures = {
            "sun": np.mean(np.abs(sun - self.facades["sun"]) < 1e-5),
            "view": np.mean(np.abs(embree.view(scene, self.points, self.normals, 240) - self.facades["view"])),
        }
        if len(self.desirable):
            good, bad = (
                embree.number_seen(scene, embree.point_rays(self.points, self.normals, targets), count) / len(targets)
                for targets in (self.desirable, self.undesirable)
            )
            figures["scenic"] = np.mean(np.abs(good - bad - self.facades["scenic"]) < 1e-5)
        return figures
