"""The programme with its defaults filled in: Tables 2 and 3 of the paper."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.site import SERVICE_KINDS
from townsmith.models.regeneration.settings import MOST_GROUPS, Domain, Housing, Programme, ServiceNeed


class ServiceRequirement(NamedTuple):
    """What the programme asks of one kind of service. The fields are its settings, with areas in m²."""

    number: int
    least_area: float
    most_area: float
    vicinity: float
    domains: list[Domain]
    spacing: float = 0.0
    weight: float = 1.0


class HousingRequirement(NamedTuple):
    """The homes that the programme asks for, each on a lot whose area in m² is in the range."""

    number: int
    least_area: float
    most_area: float
    groups: int


class Requirements(NamedTuple):
    """A programme in which nothing is left to a default."""

    services: dict[str, ServiceRequirement]
    """By use, in the order of `SERVICE_KINDS`."""
    housing: HousingRequirement

    @property
    def by_use(self) -> dict[str, ServiceRequirement | HousingRequirement]:
        """The services, and then the homes as `residential`."""
        return {**self.services, "residential": self.housing}


_PAPERS_SERVICES = {
    "education": ServiceRequirement(1, 10_000, 20_000, vicinity=1400, domains=["employment", "crime"]),
    "commercial": ServiceRequirement(1, 10_000, 40_000, vicinity=1400, domains=["employment", "health", "crime"]),
    "convenience": ServiceRequirement(3, 200, 400, vicinity=400, domains=["employment", "crime"]),
    "health": ServiceRequirement(1, 200, 400, vicinity=1400, domains=["health"]),
    "open_space": ServiceRequirement(1, 10_000, 80_000, vicinity=400, domains=["health"]),
    "transport": ServiceRequirement(1, 10, 30, vicinity=400, domains=["access", "employment"]),
}
_PAPERS_HOMES, _PAPERS_HOME_AREA = 300, [100, 400]
_PAPERS_LAND = 200_000.0
"""m². The sum of Table 3."""
_LARGE_SERVICE, _LARGE_ON_ANY_LOTS = 10_000, 1000
LARGE_USES = tuple(use for use, row in _PAPERS_SERVICES.items() if row.least_area >= _LARGE_SERVICE)
_HOMES_A_GROUP = 50
_MOST_SPACING = 200.0


def completed(programme: Programme, land_area: float) -> Programme:
    """The programme with the paper's figures for whatever it leaves out.

    Where `land_area`, in m², is less than the paper's programme takes, its homes and its large services shrink in
    proportion.
    """
    scale, rows = min(1.0, land_area / _PAPERS_LAND), {}
    for use, papers in _PAPERS_SERVICES.items():
        given: ServiceNeed = getattr(programme, use)
        count, least = papers.number if given.count is None else given.count, papers.least_area
        if least >= _LARGE_SERVICE:
            least = max(400, round(least * scale, -2))
        rows[use] = {
            "count": count,
            "area": [least, papers.most_area],
            "vicinity": papers.vicinity,
            "domains": papers.domains,
            "spacing": round(min(_MOST_SPACING, land_area**0.5 / (count + 1))),
        } | given.model_dump(exclude_none=True)
    housing = programme.residential
    homes = housing.count or max(1, round(_PAPERS_HOMES * scale))
    groups = groups_for(housing, homes)
    rows["residential"] = {"count": homes, "area": housing.area or _PAPERS_HOME_AREA, "groups": groups}
    return Programme.model_validate(rows)


def groups_for(asked: Housing, homes: int) -> int:
    """How many groups so many homes are placed in."""
    return min(asked.groups or -(-homes // _HOMES_A_GROUP), homes, MOST_GROUPS)


def is_large(use: str, row: ServiceRequirement, lot_areas: Floats) -> bool:
    """Whether a service needs a site to be found for it. Any other stands on one lot."""
    most_lots = float(np.quantile(lot_areas, 0.75))
    return use in LARGE_USES or row.least_area >= _LARGE_ON_ANY_LOTS or row.least_area > most_lots


def requirements_of(programme: Programme) -> Requirements:
    """A programme that `completed` has filled in, as plain numbers."""
    services = {use: _service_requirement(getattr(programme, use)) for use in SERVICE_KINDS}
    return Requirements(services, _housing_requirement(programme.residential))


def _service_requirement(row: ServiceNeed) -> ServiceRequirement:
    assert row.count is not None and row.area and row.vicinity is not None and row.domains and row.spacing is not None
    least, most = row.area
    return ServiceRequirement(row.count, least, most, row.vicinity, row.domains, row.spacing, row.weight)


def _housing_requirement(row: Housing) -> HousingRequirement:
    assert row.count and row.area and row.groups
    least, most = row.area
    return HousingRequirement(row.count, least, most, row.groups)
