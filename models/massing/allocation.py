"""From fields to a form-based code: parks, plot ratios, typologies and rotations (Janssen's stage 2)."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import kernel

FIELDS = ("park", "residential", "commercial", "rotation")
_PARK, _RESIDENTIAL, _COMMERCIAL, _ROTATION = range(len(FIELDS))


class FloorProgramme(NamedTuple):
    """What every design must hold: the m² of floor of each use, within bounds on the plot ratio, and some parks."""

    residential_area: float
    commercial_area: float
    min_plot_ratio: float
    max_plot_ratio: float
    """Both bounds are for each use, on each built parcel."""
    parks: int
    """How many parcels are left as parks."""
    bands: tuple[float, ...] = (3.5, 6.0)
    """The sums of the two plot ratios at which the typology changes."""

    @property
    def settings(self) -> dict[str, float]:
        """The values that are keys of `[model]`, by name."""
        return {name: value for name, value in self._asdict().items() if name != "bands"}

    def shares(self, capacity: Floats) -> tuple[Floats, Floats]:
        """Residential and commercial plot ratios (parcels,) that fill a capacity, in the programme's proportions.

        Args:
            capacity: (parcels,) the plot ratio that each can hold, both uses together.
        """
        share, high = self.residential_area / (self.residential_area + self.commercial_area), self.max_plot_ratio
        return np.minimum(capacity * share, high), np.minimum(capacity * (1 - share), high)


class Code(NamedTuple):
    """A form-based code: the rules for each parcel, as arrays (parcels,). A park has plot ratios of 0."""

    park: Bools
    residential_ratio: Floats
    commercial_ratio: Floats
    typology: Ints
    """The number of its band."""
    quarter_turns: Ints


def normalised(outputs: Floats) -> Floats:
    """Network outputs held to [0, 1]. Only a sigmoid stays there by itself, and NaN counts as 0."""
    return np.fmin(np.fmax(outputs, 0.0), 1.0)


def allocate(fields: Floats, areas: Floats, programme: FloorProgramme, capacity: Floats | None = None) -> Code:
    """Share a programme among parcels. Those with the lowest park values become parks, the first parcel on a tie.

    Args:
        fields: (4, parcels), from 0 to 1, in the order of `FIELDS`.
        areas: (parcels,), in m².
        capacity: (parcels,) the plot ratio that each can hold, both uses together. None if there is no limit.
    """
    low, high = programme.min_plot_ratio, programme.max_plot_ratio
    park, built = _parks(fields, areas, programme.parks)
    residential = plot_ratios(fields[_RESIDENTIAL], built, programme.residential_area, low, high)
    commercial = plot_ratios(fields[_COMMERCIAL], built, programme.commercial_area, low, high)
    if capacity is not None:
        capacity = np.where(park, 0.0, capacity)
        residential, commercial = _within_capacity(capacity, residential, commercial, built, programme)
    typology, turns = _forms(fields, residential, commercial, np.array(programme.bands, float))
    return Code(park, residential, commercial, typology, turns)


@kernel
def _parks(fields: Floats, areas: Floats, count: int) -> tuple[Bools, Floats]:
    """Which parcels are parks, and the area of each that is left to build on."""
    park, built = np.zeros(len(areas), np.bool_), areas.copy()
    for _ in range(min(count, len(areas))):
        lowest = -1
        for parcel in range(len(areas)):
            if not park[parcel] and (lowest < 0 or fields[_PARK, parcel] < fields[_PARK, lowest]):
                lowest = parcel
        park[lowest], built[lowest] = True, 0.0
    return park, built


@kernel
def _forms(fields: Floats, residential: Floats, commercial: Floats, bands: Floats) -> tuple[Ints, Ints]:
    """Each parcel's band, and its quarter turns."""
    typology, turns = np.zeros(len(residential), np.int64), np.empty(len(residential), np.int64)
    for parcel in range(len(residential)):
        for band in bands:
            typology[parcel] += band <= residential[parcel] + commercial[parcel]
        turns[parcel] = min(int(fields[_ROTATION, parcel] * 4), 3)
    return typology, turns


def _within_capacity(
    capacity: Floats, residential: Floats, commercial: Floats, areas: Floats, programme: FloorProgramme
) -> tuple[Floats, Floats]:
    """Each parcel's two ratios are cut in proportion to fit it, and what is cut goes to the parcels with room."""
    if (residential + commercial <= capacity).all():
        return residential, commercial
    high, scale = programme.max_plot_ratio, np.minimum(capacity / np.maximum(residential + commercial, 1e-300), 1)
    kept_residential, kept_commercial = residential * scale, commercial * scale
    safe_residential, safe_commercial = programme.shares(capacity)
    for pull in (0.0, 0.25, 0.5, 1.0):
        # The maximum ratio can leave homes no room. They always have it once commercial floor keeps to its share.
        residential, commercial = (
            kept - pull * np.maximum(kept - safe, 0)
            for kept, safe in ((kept_residential, safe_residential), (kept_commercial, safe_commercial))
        )
        most = np.minimum(capacity - residential, high)
        if pull == 1:
            most = np.minimum(most, safe_commercial)
        commercial = _topped_up(commercial, most, areas, programme.commercial_area)
        residential = _topped_up(
            residential, np.minimum(capacity - commercial, high), areas, programme.residential_area
        )
        placed = ((residential + commercial) * areas).sum()
        if placed >= (programme.residential_area + programme.commercial_area) * (1 - 1e-12):
            break
    return residential, commercial


def _topped_up(ratios: Floats, most: Floats, areas: Floats, required: float) -> Floats:
    room = np.maximum(most - ratios, 0)
    return ratios + room * np.clip((required - (ratios * areas).sum()) / max((room * areas).sum(), 1e-300), 0, 1)


@kernel
def plot_ratios(values: Floats, areas: Floats, required: float, low: float, high: float) -> Floats:
    """(parcels,): one use's plot ratios, by Janssen's equation 1. Each gets the minimum, and the rest goes by a field.

    A parcel's share is its value times its area, which is the published rule when parcels are equal, and can
    always meet the cap when they are not. Where the cap would be passed, the least constant that prevents it is
    added to every value. Parcels of no area, and a use with no floor area, get 0.

    Args:
        values: (parcels,) the field, from 0 to 1.
        areas: (parcels,), in m².
        required: The m² of floor to share out.
        low, high: The least and the greatest plot ratio.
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
