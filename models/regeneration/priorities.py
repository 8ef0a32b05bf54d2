"""Table 2 of the paper: the order in which services are placed, and the lots that each may have."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from townsmith.core.arrays import Floats, Ints
from townsmith.core.lists import Lists, lists_of
from townsmith.core.site import DOMAINS, SERVICE_KINDS
from townsmith.models.regeneration.compact_sites import ServiceSite
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.placement import PlacingQueue, SiteTable
from townsmith.models.regeneration.programme import HousingRequirement, ServiceRequirement, is_large, requirements_of
from townsmith.models.regeneration.scoring import ScoreWeights
from townsmith.models.regeneration.settings import RegenerationSettings

Siting = Literal["compact", "ragged", "grown"]
"""Large services have only compact sites, or ragged ones too when no compact one is free, or grow lot by lot."""
_RAGGED = 1e5
"""Metres: more than any site is across."""


class EstateSetup(NamedTuple):
    """An estate with its programme queued and weighted: all that placing and scoring a genome need."""

    estate: Estate
    queue: PlacingQueue
    weights: ScoreWeights
    waived: list[str]
    """Sentences on the rules that no lot meets."""


def set_up_estate(
    estate: Estate,
    deprivation: SiteDeprivation | None,
    existing: dict[str, Floats],
    settings: RegenerationSettings,
    siting: Siting,
) -> EstateSetup:
    """Put the programme in order, and find the lots that each service may have.

    The service whose domains have the lowest rank goes first. One that exists within reach of every lot goes last.

    Args:
        existing: For each use, the places (n, 2) of the services outside the site, in its frame.
        settings: With their defaults filled in.
    """
    services, homes = requirements_of(settings.programme)
    rows = list(services.values())
    domains = [[DOMAINS.index(name) for name in row.domains] for row in rows]
    outer = np.array([each.ranks for each in deprivation.neighbours]) if deprivation else np.empty((0, len(DOMAINS)))
    lowest = np.concatenate([outer, deprivation.ranks]).min(axis=0) if deprivation else np.ones(len(DOMAINS))
    sites = [_sites_for(estate, use, row, siting) for use, row in services.items()]
    allowed, priority, waived = [], [], []
    for use, row, own, choice in zip(SERVICE_KINDS, rows, domains, sites, strict=True):
        could = estate.lots.fronted & ((siting == "grown") | (estate.lot_table.area >= row.least_area))
        if choice:
            could = np.isin(np.arange(len(could)), np.concatenate([site.gates for site in choice]))
        clear = could & (cdist(estate.entrances, existing[use]).min(axis=1, initial=np.inf) >= row.vicinity)
        priority.append((not clear.any(), lowest[own].min()))
        if not clear.any():
            if row.number:
                waived.append(
                    f"Every lot is within {row.vicinity:g} m of an existing {use}, so the new one is placed last."
                )
            clear = could
        suitable = clear & (estate.indices[:, own[np.argmin(lowest[own])]] <= settings.threshold)
        if not suitable.any() and deprivation and row.number:
            waived.append(f"No lot open to {use} has an index within model.threshold, so it may stand on any.")
        allowed.append(suitable if suitable.any() else clear)

    uses = [use for use in sorted(range(len(rows)), key=priority.__getitem__) for _ in range(rows[use].number)]
    groups = [(homes.number + group) // homes.groups for group in range(homes.groups)]
    placed: list[ServiceRequirement | HousingRequirement] = [rows[use] for use in uses]
    placed += [homes] * len(groups)
    queue = PlacingQueue(
        use=np.array(uses + [len(rows)] * len(groups)),
        least_area=np.array([row.least_area for row in placed], float),
        most_area=np.array([row.most_area for row in placed], float),
        homes=np.array([0] * len(uses) + groups),
        spacing=np.array([row.spacing for row in rows], float),
        allowed=np.array(allowed),
        sites=_site_table(estate, sites),
        grows=siting == "grown",
    )
    weights = ScoreWeights(
        use=np.array(uses, np.int64),
        weight=np.array([row.weight for row in rows]),
        balance=np.take_along_axis(estate.indices, np.abs(estate.indices - 1).argmin(axis=1)[:, None], 1).ravel(),
        need=np.array([estate.need[:, own].mean(axis=1) for own in domains]),
        neighbour_need=np.array([(1 / outer)[:, own].mean(axis=1) for own in domains]),
        from_neighbours=estate.from_neighbours,
        least_distance=float(settings.cell_size),
    )
    return EstateSetup(estate, queue, weights, waived)


def _sites_for(estate: Estate, use: str, row: ServiceRequirement, siting: Siting) -> list[ServiceSite] | None:
    """None for a service that starts from one lot."""
    if siting == "grown" or not row.number or not is_large(use, row, estate.lot_table.area[estate.lots.fronted]):
        return None
    return [
        site for site in estate.finder.sites(row.least_area, row.most_area) if site.is_compact or siting == "ragged"
    ]


def _site_table(estate: Estate, by_use: list[list[ServiceSite] | None]) -> SiteTable:
    sites, span, lots = list[ServiceSite](), np.full((len(by_use), 2), -1), estate.lot_table
    for use, own in enumerate(by_use):
        if own is not None:
            span[use] = len(sites), len(sites) + len(own)
            # With the neatest first, few of the rest need to be looked at.
            sites += sorted(own, key=lambda site: (not site.is_compact, round(site.handicap, 6)))

    def packed(each: list[Ints]) -> Lists:
        owners = np.repeat(np.arange(len(each)), list(map(len, each)))
        return lists_of(owners, np.concatenate([np.empty(0, int), *each]), len(each))

    return SiteTable(
        span=span,
        x=np.array([lots.x[site.lots].mean() for site in sites], float),
        y=np.array([lots.y[site.lots].mean() for site in sites], float),
        handicap=np.array([site.handicap + _RAGGED * (not site.is_compact) for site in sites], float),
        lots=packed([site.lots for site in sites]),
        gates=packed([site.gates for site in sites]),
    )
