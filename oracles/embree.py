"""The vista scores by ray tracing with Embree, from a design's exported layers alone.

It shares no code with the kernels, so the tests use it to check them, and the benchmark to time them against.
"""

from typing import NamedTuple

import numpy as np
import shapely
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

VIEW_DEPTH = 100.0


class Rays(NamedTuple):
    facade: np.ndarray
    origins: np.ndarray
    directions: np.ndarray
    lengths: np.ndarray


def prism_triangles(footprints, bases, tops):
    """Walls and roofs as float32 (n, 3, 3)."""
    triangles = []
    for footprint, base, top in zip(footprints, bases, tops, strict=True):
        for ring in shapely.get_rings(footprint):
            points = shapely.get_coordinates(ring)
            low, high = (np.column_stack([points, np.full(len(points), z)]) for z in (base, top))
            triangles += [np.stack([low[:-1], low[1:], high[1:]], 1), np.stack([low[:-1], high[1:], high[:-1]], 1)]
        roof = shapely.get_coordinates(shapely.constrained_delaunay_triangles(footprint)).reshape(-1, 4, 2)[:, :3]
        triangles.append(np.dstack([roof, np.full((len(roof), 3), top)]))
    return np.vstack(triangles).astype(np.float32)


def build_scene(triangles):
    scene = EmbreeScene()
    TriangleMesh(scene, triangles)
    return scene


def _rays(facade, points, directions, lengths):
    arrays = (points[facade], directions, np.broadcast_to(lengths, len(facade)))
    return Rays(facade, *(np.ascontiguousarray(array, np.float32) for array in arrays))


def view_rays(points, normals, count):
    angles = np.arctan2(normals[:, 1], normals[:, 0])[:, None] + np.radians(60) * (
        (np.arange(count) + 0.5) / count - 0.5
    )
    directions = np.column_stack([np.cos(angles).ravel(), np.sin(angles).ravel(), np.zeros(angles.size)])
    return _rays(np.repeat(np.arange(len(points)), count), points, directions, VIEW_DEPTH)


def point_rays(points, normals, targets):
    """To each target that is in front of each facade, one target after another so that neighbouring rays are alike."""
    offsets = targets[:, None] - points
    target, facade = np.nonzero((offsets[:, :, :2] * normals).sum(axis=2) > 1e-6)
    lengths = np.linalg.norm(offsets[target, facade], axis=1)
    return _rays(facade, points, offsets[target, facade] / lengths[:, None], lengths)


def sun_rays(points, normals, suns):
    sun, facade = np.nonzero(suns[:, :2] @ normals.T > 1e-6)
    return _rays(facade, points, suns[sun], 1e6)


def distances(scene, rays):
    """How far each ray gets. Embree writes the answer over the lengths that it is given."""
    return scene.run(rays.origins, rays.directions, dists=rays.lengths.copy(), query="DISTANCE")


def clear(scene, rays):
    return scene.run(rays.origins, rays.directions, dists=rays.lengths, query="OCCLUDED") == -1


def view(scene, points, normals, count):
    reach = distances(scene, view_rays(points, normals, count)).reshape(-1, count)
    return 2 * ((np.minimum(reach, VIEW_DEPTH) / VIEW_DEPTH) ** 2).mean(axis=1) - 1


def number_seen(scene, rays, facades):
    return np.bincount(rays.facade[clear(scene, rays)], minlength=facades)
