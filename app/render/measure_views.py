"""How noise, solar energy, carbon, money and access are each drawn."""

from typing import NamedTuple

from townsmith.core.layers import Layer


class MeasureView(NamedTuple):
    """How one of the measures is drawn."""

    title: str
    column: str
    """Of `units`, that it is coloured by."""
    scale: str
    key: str
    headlines: tuple[str, ...]
    colours: str = "viridis"
    homes: str = ""
    """The heading of a chart of the homes, if it has no bill."""
    sheet: str = ""
    """Of the schedule, that has its bill."""
    more_is_better: bool = True


_EACH_HOME = "Each part of a building has the mean of the homes that stand there, one above another."
MEASURE_VIEWS = {
    "noise": MeasureView(
        "Road noise at",
        "noise_lden",
        "Lden, in dB(A)",
        "The ground is measured 1.5 m up. Each dot is the loudest storey of a stack of windows.",
        ("share_noisy", "share_quiet_side", "mean_lden"),
        homes="Homes, by the Lden of their loudest facade",
    ),
    "solar": MeasureView(
        "Solar energy at",
        "irradiation",
        "A year's irradiation, in kWh/m²",
        "Roofs are taken as level. Each dot is the mean of a stack of windows.",
        ("solar_yield", "solar_per_home", "summer_gain"),
        "inferno",
        "Homes, by the kWh/m² on their sunniest facade",
    ),
    "carbon": MeasureView(
        "Carbon of",
        "carbon",
        "A home's whole-life carbon, in t CO₂e",
        _EACH_HOME,
        ("carbon_per_home", "embodied_per_m2", "embodied_carbon"),
        "YlOrBr",
        sheet="Carbon",
        more_is_better=False,
    ),
    "cost": MeasureView(
        "Appraisal of",
        "premium",
        "The premiums that a market home would earn there, in %",
        _EACH_HOME,
        ("land_value", "development_value", "build_cost"),
        sheet="Appraisal",
    ),
    "access": MeasureView(
        "Walks from",
        "access_minutes",
        "Minutes on foot: the mean over the kinds of service",
        "Letters mark the nearest services. One at the edge of the plan lies beyond it.",
        ("access_minutes", "access_5min", "access_10min"),
        "YlGnBu",
        "Homes, by their mean minutes to services",
    ),
}


def standing_of(units: Layer, column: str) -> str:
    """To follow the name of a column of carbon or money whose rates are not the user's."""
    group = "carbon" if "carbon" in column else "value" if column == "premium" else column.partition("_")[0]
    words = str(units.columns.get(f"{group}_rates", [""])[0])
    return f" ({words})" if "illustrative" in words else ""
