"""An invented site of about 30 ha in an invented town, with invented ranks."""

import numpy as np
import shapely

from townsmith.core.layers import Layer

_PITCH, _ACROSS = 520.0, 8
_WORST = {"employment": (-500, 500), "crime": (900, 800), "health": (100, -600), "access": (1200, -200)}
"""Where each kind of deprivation is deepest."""


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    site = shapely.Polygon([(0, 40), (330, 0), (690, 60), (720, 330), (520, 520), (40, 480)])
    column, row = np.divmod(np.arange(_ACROSS**2), _ACROSS)
    x, y = _PITCH * (column - 3.3 + row % 2 / 2), _PITCH * (row - 3.0)
    areas = shapely.difference(shapely.box(x - _PITCH / 2, y - _PITCH / 2, x + _PITCH / 2, y + _PITCH / 2), site)
    kept = shapely.area(areas) > _PITCH**2 / 2
    ranks = {
        f"{domain}_rank": np.round(
            300 + 30_000 * (1 - np.exp(-((np.hypot(x - east, y - north) / 1700) ** 2))) + 37 * column + 5 * row
        )[kept]
        for domain, (east, north) in _WORST.items()
    }
    codes = np.array([f"A{number:02d}" for number in range(kept.sum())], object)
    services = {"health": (-1250, 250), "convenience": (900, 560), "transport": (-150, -120)}
    return {
        "boundary": Layer(np.array([site])),
        "deprivation": Layer(areas[kept], {"code": codes, **ranks}, geometry_type="MultiPolygon"),
        "services": Layer(shapely.points(list(services.values())), {"use": np.array(list(services), object)}),
    }
