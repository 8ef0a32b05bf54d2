"""Metrics in plain words, with their units. One that is not listed is shown by its own name."""

import re
from collections.abc import Iterable

_SCORE = "score from −1 to 1"
_WORDS = {
    "share_vsc_27": ("Dwellings with good daylight (VSC ≥ 27%)", "%"),
    "harmed_facades": ("Neighbours' facades harmed", ""),
    "figure_of_merit": ("Figure of merit", ""),
    "criteria_met": ("Criteria met", "%"),
    "population": ("Residents", ""),
    "units": ("Dwellings", ""),
    "dwellings": ("Dwellings", ""),
    "mean_score": ("Average dwelling's score", _SCORE),
    "max_height": ("Tallest building", "m"),
    "coverage": ("Ground built on", "%"),
    "mean_view": ("Average view", _SCORE),
    "mean_location": ("Average location", _SCORE),
    "share_sun_90min": ("Dwellings with 1.5 hours of sun", "%"),
    "park_sun_share": ("Park with 2 hours of sun", "%"),
    "residential_area": ("Residential floor", "m²"),
    "commercial_area": ("Commercial floor", "m²"),
    "open_space": ("Open space", "m²"),
    "mean_height": ("Average height", "m"),
    "envelope_ratio": ("Walls and roofs for each m² of floor", "m²"),
    "share_sun_3h": ("Dwellings with 3 hours of sun", "%"),
    "share_sun_4h": ("Dwellings with 4 hours of sun", "%"),
    "mean_sun_hours": ("Average dwelling's sun", "h"),
    "mean_vsc": ("Average dwelling's VSC", "% of sky"),
    "worst_vsc": ("Worst quarter's VSC", "% of sky"),
    "harmed_share": ("Share of neighbours' facades harmed", "%"),
    "neighbour_vsc_loss": ("Neighbours' average loss of VSC", "points"),
    "park_sun_hours": ("Average sun on parks", "h"),
    "grid_angle": ("Angle of the streets", "°"),
    "parcel_size": ("Size of the blocks", "m"),
    "straightness": ("Directness of routes", "1 is a straight line"),
    "street_per_dwelling": ("Street for each dwelling", "m"),
    "junctions": ("Junctions", ""),
    "cul_de_sacs": ("Culs-de-sac", ""),
    "mean_lot_area": ("Average lot", "m²"),
    "open_share": ("Land left open", "%"),
    "mean_walk": ("Average walk to a service", "m"),
    "within_400": ("Services within 400 m", "%"),
    "within_800": ("Services within 800 m", "%"),
    "deprived_walk": ("Walk for the most deprived", "m"),
    "neighbour_walk": ("Walk from the areas around", "m"),
    "log_f": ("The paper's fitness, as a logarithm", ""),
    "criteria_unmet": ("Criteria not met", ""),
    "jobs": ("Jobs", ""),
    "built_ha": ("Built land", "ha"),
    "co2_t": ("CO₂ a year", "t"),
    "energy_tj": ("Energy a year", "TJ"),
    "model_fitness": ("The model's own fitness", ""),
}
_ORDER = {name: place for place, name in enumerate(("fitness", *_WORDS))}


def words_and_unit(metric: str) -> tuple[str, str]:
    """A unit of `%` means that the value is a share of 1."""
    if metric not in _WORDS and (found := re.fullmatch(r"(walk|within_400|within_800)_(\w+)", metric)):
        use = found[2].replace("_", " ")
        return (f"Walk to {use}", "m") if found[1] == "walk" else (f"Homes within {found[1][-3:]} m of {use}", "%")
    if found := re.fullmatch(r"type_(\w+)_parcels", metric):
        return f"Parcels of type {found[1].upper() if len(found[1]) == 1 else found[1]}", ""
    plain = metric.replace("_", " ").replace("worst ", "worst quarter's ")
    return _WORDS.get(metric, (plain[:1].upper() + plain[1:], ""))


def headlines_first(metrics: Iterable[str]) -> list[str]:
    return sorted(metrics, key=lambda name: _ORDER.get(name, len(_ORDER)))


def in_words(metric: str, value: float | str | None) -> str:
    """With its unit."""
    unit = words_and_unit(metric)[1]
    if value is None:
        return ""
    if isinstance(value, str):
        line = " ".join(value.split())
        return line if len(line) <= 30 else f"{line[:29]}…"
    if unit == "%":
        return f"{value:.1%}"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}") + f" {unit}" * (0 < len(unit) < 7)
