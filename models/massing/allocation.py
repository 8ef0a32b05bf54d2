"""From fields to a form-based code: parks, plot ratios, typologies and rotations (Janssen's stage 2)."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import kernel

FIELDS = ("park", "residential", "commercial", "rotation")


class Programme(NamedTuple):
    residential_area: float
    commercial_area: float
    min_plot_ratio: float
    max_plot_ratio: float
    parks: int
    bands: tuple[float, ...] = (3.5, 6.0)
    """The sums of the two plot ratios at which the typology changes."""

    @property
    def settings(self) -> dict[str, float]:
        return {name: value for name, value in self._asdict().items() if name != "bands"}

    def shares(self, capacity: Floats) -> tuple[Floats, Floats]:
        """Plot ratios for homes and shops that fill each parcel's capacity, in the programme's proportions."""
        homes = self.residential_area / (self.residential_area + self.commercial_area)
        return np.minimum(capacity * homes, self.max_plot_ratio), np.minimum(
            capacity * (1 - homes), self.max_plot_ratio
        )


class Code(NamedTuple):
    """One value for each parcel. A park has plot ratios of 0."""

    park: Bools
    residential_ratio: Floats
    commercial_ratio: Floats
    typology: Ints
    """The number of its band."""
    quarter_turns: Ints


def normalised(outputs: Floats) -> Floats:
    """Network outputs held to [0, 1]. Only a sigmoid stays there by itself, and NaN counts as 0."""
    return np.fmin(np.fmax(outputs, 0.0), 1.0)


def allocate(fields: Floats, areas: Floats, programme: Programme, capacity: Floats | None = None) -> Code:
    """The code for fields (4, parcels) in [0, 1]. The lowest park values become parks, the first parcel on a tie."""
    park = np.zeros(len(areas), bool)
    park[np.argsort(fields[0], kind="stable")[: programme.parks]] = True
    built = np.where(park, 0.0, areas)
    low, high = programme.min_plot_ratio, programme.max_plot_ratio
    residential = plot_ratios(fields[1], built, programme.residential_area, low, high)
    commercial = plot_ratios(fields[2], built, programme.commercial_area, low, high)
    if capacity is not None:
        residential, commercial = _within(np.where(park, 0.0, capacity), residential, commercial, built, programme)
    typology = np.searchsorted(programme.bands, residential + commercial, side="right")
    return Code(park, residential, commercial, typology, np.minimum(fields[3] * 4, 3).astype(np.int64))


def _within(
    capacity: Floats, homes: Floats, shops: Floats, areas: Floats, programme: Programme
) -> tuple[Floats, Floats]:
    """Each parcel's two ratios are cut in proportion to fit it, and what is cut goes to the parcels with room."""
    if (homes + shops <= capacity).all():
        return homes, shops
    high, scale = programme.max_plot_ratio, np.minimum(capacity / np.maximum(homes + shops, 1e-300), 1)
    kept_homes, kept_shops = homes * scale, shops * scale
    safe_homes, safe_shops = programme.shares(capacity)
    for pull in (0.0, 0.25, 0.5, 1.0):
        # The maximum ratio can leave homes no room. They always have it once shops keep to their own share.
        homes, shops = (
            kept - pull * np.maximum(kept - safe, 0)
            for kept, safe in ((kept_homes, safe_homes), (kept_shops, safe_shops))
        )
        most = np.minimum(capacity - homes, high)
        shops = _topped_up(shops, np.minimum(most, safe_shops) if pull == 1 else most, areas, programme.commercial_area)
        homes = _topped_up(homes, np.minimum(capacity - shops, high), areas, programme.residential_area)
        if ((homes + shops) * areas).sum() >= (programme.residential_area + programme.commercial_area) * (1 - 1e-12):
            break
    return homes, shops


def _topped_up(ratios: Floats, most: Floats, areas: Floats, required: float) -> Floats:
    room = np.maximum(most - ratios, 0)
    return ratios + room * np.clip((required - (ratios * areas).sum()) / max((room * areas).sum(), 1e-300), 0, 1)


@kernel
def plot_ratios(values: Floats, areas: Floats, required: float, low: float, high: float) -> Floats:
    """Equation 1: every parcel gets the minimum, and the rest of the floor area goes by the field.

    A parcel's share is its value times its area, which is the published rule when parcels are equal, and can
    always meet the cap when they are not. Where the cap would be passed, the least constant that prevents it is
    added to every value. Parcels of no area, and a use with no floor area, get 0.
    """
    land = weighted = peak = 0.0
    for parcel in range(len(areas)):
        if areas[parcel] > 0:
            land += areas[parcel]
            peak = max(peak, values[parcel])
    scale = peak if peak > 0 else 1.0
    for parcel in range(len(areas)):
        if areas[parcel] > 0:
            weighted += areas[parcel] * (values[parcel] / scale)

    spare, room = required - low * land, high - low
    even = peak == 0 or room * land - spare <= 1e-12 * required
    lift = 0.0 if even else max(0.0, (spare - room * weighted) / (room * land - spare))
    ratios = np.zeros(len(areas))
    for parcel in range(len(areas)):
        if areas[parcel] > 0 and required > 0:
            share = 1 / land if even else (values[parcel] / scale + lift) / (weighted + lift * land)
            ratios[parcel] = min(max(low + spare * share, low), high)
    return ratios
