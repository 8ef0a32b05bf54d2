"""The `[model]` table of a massing study. None means that the default depends on the site."""

from typing import Literal

from pydantic import Field

from townsmith.core.settings import Settings


class MassingSettings(Settings):
    kind: Literal["massing"] = "massing"
    encoding: Literal["cppn", "direct"] = "cppn"
    residential_area: float | None = Field(None, ge=500)
    """m² of floor, cores included."""
    commercial_area: float | None = Field(None, ge=0)
    """m² of floor."""
    min_plot_ratio: float | None = Field(None, ge=0)
    """For each use, on each built parcel."""
    max_plot_ratio: float = Field(6.0, gt=0, le=30)
    """For each use, on each built parcel."""
    parks: int | None = Field(None, ge=0)
    """Parcels left as parks."""
    sun: Literal["avoid", "seek"] | None = None
    storey_height: float = Field(3.3, ge=2, le=10)
    setback: float = Field(3.0, ge=0, le=50)
    """Metres from a parcel's edge to its buildings."""
    subdivision: Literal["grid", "map"] = "grid"
    """How a site with no parcels is divided: by a street grid, or by the binary map L-system."""
    subdivision_seed: int = Field(1, ge=0, lt=2**63)
    parcel_size: float = Field(96.0, ge=30, le=200)
    """Metres. Like the street widths, it is used where the site has no parcels."""
    street_width: float = Field(14.0, ge=3, le=60)
    primary_street_width: float = Field(26.0, ge=3, le=100)
