"""The default search for networks, against the paper's NEAT, which was the default before it.

    python -m benchmarks.search_quality [FOLDER]            on `waterfront-tuned`
    python -m benchmarks.search_quality FOLDER STUDY...     on other massing studies, which name no optimiser

Given a folder, it keeps its runs there, and can carry on. The search was tuned on `waterfront`, with seeds above 100.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import mannwhitneyu

import townsmith
from benchmarks.machine import row
from townsmith.render.reports.history import History
from townsmith.store.run_folder import RunFolder

PAPERS_DESIGNS, OTHER_DESIGNS = 27_000, 5_000
SEEDS, PAPERS_SEEDS = 10, 3


def best_so_far(sweep, designs):
    """(seeds, designs)"""
    fitnesses = (run.evaluations["fitness"].to_numpy()[:designs] for run in sweep.runs.values())
    return np.array([np.fmax.accumulate(fitness) for fitness in fitnesses])


def swept(study, folder, seeds, designs, **keys):
    overrides = {f"optimiser.{key}": value for key, value in keys.items()} | {"optimiser.evaluations": designs}
    return townsmith.sweep(study, folder, seeds=seeds, overrides=overrides | {"optimiser.generations": 10_000})


def spread(values):
    return f"{np.median(values):.3f} ({min(values):.3f} to {max(values):.3f})"


def spent(sweep):
    diagnoses = [History(RunFolder.existing(run.location)).diagnosis for run in sweep.runs.values()]
    repeated, improved = np.median([(each.repeated, each.improved) for each in diagnoses], axis=0)
    return f"{improved:.1%}, {repeated:.0%}"


def on_waterfront(folder):
    sweeps = (
        swept("waterfront-tuned", folder / "tuned", SEEDS, PAPERS_DESIGNS),
        swept("waterfront", folder / "paper", PAPERS_SEEDS, PAPERS_DESIGNS),
    )
    ours, papers = (best_so_far(sweep, PAPERS_DESIGNS) for sweep in sweeps)
    row(
        f"Best fitness at {PAPERS_DESIGNS:,} designs, median and range of {SEEDS} seeds",
        spread(ours[:, -1]),
        f"the paper's NEAT, {PAPERS_SEEDS} seeds: {spread(papers[:, -1])}",
    )
    reached = np.median([np.append(own >= np.median(papers[:, -1]), True).argmax() + 1 for own in ours])
    row(
        "Designs to reach that NEAT's final median",
        f"{reached:,.0f}",
        f"**1/{PAPERS_DESIGNS / reached:.0f}** of its own",
    )
    row("Children that beat their parents, and repeated designs", spent(sweeps[0]), f"that NEAT: {spent(sweeps[1])}")
    islands = swept("waterfront-tuned", folder / "islands", 1, 10 * PAPERS_DESIGNS, islands=8)
    best = best_so_far(islands, 10 * PAPERS_DESIGNS)[0, -1]
    row(
        f"One run of 8 islands, {10 * PAPERS_DESIGNS:,} designs",
        f"{best:.3f}",
        f"the median above: {np.median(ours[:, -1]):.3f}",
    )


def on_study(folder, study):
    sweeps = (
        swept(study, folder / f"{study.stem}-default", SEEDS, OTHER_DESIGNS),
        swept(study, folder / f"{study.stem}-neat", SEEDS, OTHER_DESIGNS, kind="neat"),
    )
    ours, neat = (best_so_far(sweep, OTHER_DESIGNS)[:, -1] for sweep in sweeps)
    row(f"Best fitness, {study.stem}", spread(ours), f"NEAT: {spread(neat)}, p = {mannwhitneyu(ours, neat).pvalue:.1g}")


def main(folder=None, *studies):
    with TemporaryDirectory() as scratch, townsmith.connect():
        for study in studies:
            on_study(Path(folder), Path(study))
        if not studies:
            on_waterfront(Path(folder or scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
