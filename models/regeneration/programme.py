"""The programme with its defaults filled in: Tables 2 and 3 of the paper."""

from typing import Any

from townsmith.models.regeneration.settings import Programme

_PAPERS: dict[str, dict[str, Any]] = {
    "education": {"count": 1, "area": [10_000, 20_000], "vicinity": 1400, "domains": ["employment", "crime"]},
    "commercial": {
        "count": 1,
        "area": [10_000, 40_000],
        "vicinity": 1400,
        "domains": ["employment", "health", "crime"],
    },
    "convenience": {"count": 3, "area": [200, 400], "vicinity": 400, "domains": ["employment", "crime"]},
    "health": {"count": 1, "area": [200, 400], "vicinity": 1400, "domains": ["health"]},
    "open_space": {"count": 1, "area": [10_000, 80_000], "vicinity": 400, "domains": ["health"]},
    "transport": {"count": 1, "area": [10, 30], "vicinity": 400, "domains": ["access", "employment"]},
    "residential": {"count": 300, "area": [100, 400]},
}
_PAPERS_LAND = 200_000.0
"""m². The sum of Table 3."""
_HOMES_A_GROUP = 50
_SPACING = 200.0


def completed(programme: Programme, land_area: float) -> Programme:
    """On less land than the paper's programme takes, its homes and its large services shrink in proportion."""
    scale, rows = min(1.0, land_area / _PAPERS_LAND), {}
    for use, papers in _PAPERS.items():
        row = dict(papers)
        if row["area"][0] >= 10_000:
            row["area"] = [max(400, round(row["area"][0] * scale, -2)), row["area"][1]]
        if use == "residential":
            row["count"] = max(1, round(row["count"] * scale))
        rows[use] = row | getattr(programme, use).model_dump(exclude_none=True)
        if use != "residential":
            rows[use].setdefault("spacing", round(min(_SPACING, land_area**0.5 / (rows[use]["count"] + 1))))
    homes = rows["residential"]
    homes["groups"] = min(homes.get("groups") or -(-homes["count"] // _HOMES_A_GROUP), homes["count"])
    return Programme.model_validate(rows)
