"""Table 2 of the paper: the order in which services are placed, and the lots that each may have."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from townsmith.core.arrays import Floats
from townsmith.core.site import DOMAINS, SERVICE_KINDS
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.placement import PlacingQueue
from townsmith.models.regeneration.programme import HousingRequirement, ServiceRequirement, requirements_of
from townsmith.models.regeneration.scoring import ScoreWeights
from townsmith.models.regeneration.settings import RegenerationSettings


class EstateSetup(NamedTuple):
    """An estate with its programme queued and weighted: all that placing and scoring a genome need."""

    estate: Estate
    queue: PlacingQueue
    weights: ScoreWeights
    waived: list[str]
    """Sentences on the rules that no lot meets."""


def set_up_estate(
    estate: Estate, deprivation: SiteDeprivation | None, existing: dict[str, Floats], settings: RegenerationSettings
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
    allowed, priority, waived = [], [], []
    for use, row, own in zip(SERVICE_KINDS, rows, domains, strict=True):
        clear = cdist(estate.entrances, existing[use]).min(axis=1, initial=np.inf) >= row.vicinity
        priority.append((not clear.any(), lowest[own].min()))
        if not clear.any():
            if row.number:
                waived.append(
                    f"Every lot is within {row.vicinity:g} m of an existing {use}, so the new one is placed last."
                )
            clear[:] = True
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
