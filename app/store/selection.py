"""Picks designs out of a stored run: its front, its map, unlike good ones, and a design's ancestors."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError
from townsmith.core.goals import MODEL_FITNESS, VIOLATION, Goals, are_feasible, best_first, numbers_of
from townsmith.core.metrics import LAYOUT_BITS, LAYOUT_CODE
from townsmith.core.results import columns_in, numbers_among
from townsmith.store.archive import Archive
from townsmith.store.evaluations import BULKY, DesignRow
from townsmith.store.run_folder import RunFolder
from townsmith.store.tally import Tally

_MOST_TO_CLUSTER = 2000
_LEADERS = 20_000


def no_designs_error(folder: RunFolder) -> InputError:
    """The error for a run with no measured design. It has the run's own error, if it failed."""
    if error := folder.record().error:
        return InputError(f"{folder.store.location}: has no measured design. {error}")
    return InputError(
        f"{folder.store.location}: has no measured design yet. Wait for its first generation, or resume it."
    )


def rows_of(folder: RunFolder, ids: Iterable[int]) -> pa.Table:
    """The whole rows of some designs, in the order of their ids as given."""
    return _picked(folder, ids, ())


def figures_of(folder: RunFolder, ids: Iterable[int]) -> pa.Table:
    """As `rows_of`, without the bulky columns: the genome, the error and the parents."""
    return _picked(folder, ids, BULKY)


def _picked(folder: RunFolder, ids: Iterable[int], leave_out: Sequence[str]) -> pa.Table:
    wanted = pa.array(list(ids), pa.int64())
    parts = list(folder.evaluations.holding(wanted, leave_out))
    if not parts:
        raise no_designs_error(folder)
    rows = pa.concat_tables(parts)
    return rows.take(pc.index_in(wanted, rows["design_id"]).drop_null())


def front_rows(folder: RunFolder, archive: Archive) -> pa.Table:
    """The rows of the Pareto front, from the best on the first objective."""
    return rows_of(folder, archive.front[np.argsort(-archive.gains[:, 0], kind="stable")])


def elite_rows(folder: RunFolder, archive: Archive) -> pa.Table:
    """The row of the best design in each cell of the map, with a `_bin` column for each feature."""
    assert archive.niches is not None
    cells = sorted(archive.elites)
    rows = rows_of(folder, (archive.elites[cell][1] for cell in cells))
    for place, name in enumerate(archive.niches.ranges):
        rows = rows.append_column(f"{name}_bin", pa.array([cell[place] for cell in cells], pa.int32()))
    return rows


def leaders(folder: RunFolder, most: int) -> pa.Table:
    """The figures of the best designs, the best first. Memory does not grow with the run."""
    goals, kept = Goals.of(folder.record().objectives or {}), list[pa.Table]()

    def best() -> pa.Table:
        rows = pa.concat_tables(kept)
        return rows.take(pa.array(best_first(rows, goals)[:most], pa.int64()))

    for generation in folder.evaluations.generations(leave_out=BULKY):
        kept.append(generation.rows)
        if sum(map(len, kept)) > 2 * max(most, _LEADERS):
            kept = [best()]
    if not kept or not len(rows := best()):
        raise no_designs_error(folder)
    return rows


def best_genomes(folder: RunFolder, count: int) -> list[str]:
    """Up to so many different genomes, as text, the best first."""
    genomes = rows_of(folder, leaders(folder, 2 * count)["design_id"].to_pylist())["genome"].to_pylist()
    return list(dict.fromkeys(genomes))[:count]


def shortlist(folder: RunFolder, count: int) -> pa.Table:
    """The good designs are clustered on their metrics by Ward's method, and each cluster sends its best.

    On a front none is best, so it is clustered on the objectives, and each cluster sends its most typical. Where
    designs have a `layout_code`, each sends the one that is least like the others sent.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    archive = Archive.of(folder)
    good, is_front = _good_designs(folder, archive, count), archive.goals.several and len(archive.front) >= count
    names = [name for name in numbers_among(good) if name not in (VIOLATION, MODEL_FITNESS)]
    names = archive.goals.columns if is_front else names
    values = np.ma.masked_invalid(numbers_of(good, names or ["fitness"]))
    varied = values.std(0).filled(0) > 0.002 * np.abs(values.mean(0)).filled(0)
    scaled = np.where(varied, ((values - values.mean(0)) / values.std(0)).filled(0), 0)
    clusters = np.arange(len(good))
    if len(good) > count:
        clusters = fcluster(linkage(scaled, "ward"), count, "maxclust")
    firsts: Ints
    _, firsts, sizes = np.unique(clusters, return_index=True, return_counts=True)
    groups = [np.flatnonzero(clusters == each) for each in np.unique(clusters)]
    if LAYOUT_CODE in good.column_names and not columns_in(good)[LAYOUT_CODE]:
        firsts = _least_alike(
            np.nan_to_num(numbers_of(good, [LAYOUT_CODE])) // 2.0 ** np.arange(LAYOUT_BITS) % 2, groups
        )
    elif is_front:
        firsts = np.array([own[np.linalg.norm(scaled[own] - scaled[own].mean(0), axis=1).argmin()] for own in groups])
    order = np.argsort(firsts)
    rows = rows_of(folder, good["design_id"].to_numpy()[firsts[order]])
    return rows.append_column("cluster_size", pa.array(sizes[order]))


def _least_alike(layouts: Floats, groups: Sequence[Ints]) -> Ints:
    """One from the better half of each group, whose rows come the best first. The best of all is among them."""
    picked = np.array([own[0] for own in groups])
    for place in [*np.argsort(picked)[1:]] * 2:
        own = groups[place][: -(-len(groups[place]) // 2)]
        apart = (layouts[own, None] != layouts[np.delete(picked, place)]).sum(2)
        picked[place] = own[apart.min(1).argmax()]
    return picked


def _good_designs(folder: RunFolder, archive: Archive, count: int) -> pa.Table:
    """The best first: the front, the better half of a map, or else the best quarter of the run."""
    if archive.goals.several and len(archive.front) >= count:
        good = figures_of(folder, archive.front[np.argsort(-archive.gains[:, 0], kind="stable")])
    elif len(archive.elites) >= 2 * count:
        good = figures_of(
            folder, [key for _, key in sorted(archive.elites.values(), reverse=True)][: len(archive.elites) // 2]
        )
    else:
        designs = sum(map(len, folder.evaluations.tables(["design_id"])))
        good = leaders(folder, max(min(designs // 4, _LEADERS), 2 * count))
    if (feasible := are_feasible(good)).any():
        good = good.filter(feasible)
    return good.take(np.unique(np.linspace(0, len(good) - 1, _MOST_TO_CLUSTER).astype(int)))


def ancestry(folder: RunFolder, design_id: int) -> pa.Table:
    """The design, and then its ancestors from the latest to the earliest."""
    lineage = pa.concat_tables(folder.evaluations.tables(["design_id", "parents"]))
    ids, parents = lineage["design_id"].to_numpy(), lineage["parents"].combine_chunks()
    order, places, sought = np.argsort(ids), set[int](), [design_id]
    while sought:
        if (place := int(order[np.searchsorted(ids, sought.pop(), sorter=order)])) not in places:
            places.add(place)
            sought += parents[place].as_py()
    # Under a steady schedule, a parent may be earlier in its child's own generation.
    return rows_of(folder, ids[sorted(places, reverse=True)].tolist())


def row_of(folder: RunFolder, design_id: int | None) -> DesignRow:
    """One design's row. None is the best design of a run that has none yet."""
    if design_id is None:
        raise no_designs_error(folder)
    for rows in folder.evaluations.holding(pa.array([min(design_id, 2**63 - 1)], pa.int64())):
        if len(rows):
            return rows.to_pylist()[0]
    raise InputError(
        f"{folder.store.location}: has no design {design_id}. The design_id column of its evaluations lists them."
    )


def row_named(folder: RunFolder, design: int | str) -> DesignRow:
    """The row of `best`, or of a design_id."""
    if design != "best" and not str(design).isdecimal():
        raise InputError(
            f'{folder.store.location}: "{design}" is not an evaluated design. Give "best" or a design_id such as 120, '
            'or "baseline" to export that.'
        )
    return row_of(folder, Tally.of(folder).best_design if design == "best" else int(design))
