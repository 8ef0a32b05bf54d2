"""The default search for networks, against the paper's NEAT, which was the default before it.

    python -m benchmarks.search_quality [FOLDER]            on `waterfront-tuned`, and two real sites
    python -m benchmarks.search_quality FOLDER STUDY...     on other massing studies, which name no optimiser

Given a folder, it keeps its runs there, and can carry on. The search was tuned on `waterfront`, with seeds above 100.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import mannwhitneyu

import townsmith
from benchmarks.machine import if_at_hand, median_and_range, row, times
from samples.sites import convoys_wharf, kaisaniemi
from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.render.reports.history import History
from townsmith.store.run_folder import RunFolder

PAPERS_DESIGNS, ISLANDS_DESIGNS, OTHER_DESIGNS = 27_000, 74_800, 5_000
SEEDS, PAPERS_SEEDS = 10, 3
REAL_SITES = {"Kaisaniemi": kaisaniemi, "Convoys Wharf": convoys_wharf}


def best_so_far(sweep, designs):
    """(seeds, designs)"""
    fitnesses = (run.evaluations["fitness"].to_numpy()[:designs] for run in sweep.runs.values())
    return np.array([np.fmax.accumulate(fitness) for fitness in fitnesses])


def swept(study, folder, seeds, designs, **keys):
    overrides = {f"optimiser.{key}": value for key, value in keys.items()} | {"optimiser.evaluations": designs}
    return townsmith.sweep(study, folder, seeds=seeds, overrides=overrides | {"optimiser.generations": 10_000})


def spread(values):
    return median_and_range(values, ".3f")


def spent(sweep):
    diagnoses = [History(RunFolder.existing(run.location)).diagnosis for run in sweep.runs.values()]
    return np.median([(each.improved, each.repeated) for each in diagnoses], axis=0)


def on_waterfront(folder):
    sweeps = (
        swept("waterfront-tuned", folder / "tuned", SEEDS, PAPERS_DESIGNS),
        swept("waterfront", folder / "paper", PAPERS_SEEDS, PAPERS_DESIGNS),
    )
    ours, papers = (best_so_far(sweep, PAPERS_DESIGNS) for sweep in sweeps)
    words, neat = f"`bumps`: best fitness in {PAPERS_DESIGNS:,} designs, {SEEDS} seeds", "The paper's NEAT"
    row(words, spread(ours[:, -1]), f"{neat}, {PAPERS_SEEDS} seeds", spread(papers[:, -1]))
    reached = np.median([np.append(own >= np.median(papers[:, -1]), True).argmax() + 1 for own in ours])
    words, ratio = "Designs to reach that NEAT's final median", times(PAPERS_DESIGNS, reached, "fewer")
    row(words, f"{reached:,.0f}", f"{neat}, its whole run", f"{PAPERS_DESIGNS:,}", ratio)
    shares = zip(("Children that beat their parents", "Repeated designs"), *map(spent, sweeps), strict=True)
    for words, own, theirs in shares:
        row(words, f"{own:.1%}", neat, f"{theirs:.1%}")
    islands = swept("waterfront-tuned", folder / "islands", 1, ISLANDS_DESIGNS, islands=8)
    row(
        f"Best fitness of one run of 8 islands, in {ISLANDS_DESIGNS:,} designs",
        f"{best_so_far(islands, ISLANDS_DESIGNS)[0, -1]:.3f}",
        f"The median without islands, in {PAPERS_DESIGNS:,}",
        f"{np.median(ours[:, -1]):.3f}",
    )


def on_study(folder, study, name):
    sweeps = (
        swept(study, folder / f"{study.stem}-default", SEEDS, OTHER_DESIGNS),
        swept(study, folder / f"{study.stem}-neat", SEEDS, OTHER_DESIGNS, kind="neat"),
    )
    ours, neat = (best_so_far(sweep, OTHER_DESIGNS)[:, -1] for sweep in sweeps)
    words = f"`bumps`, {name}: best fitness in {OTHER_DESIGNS:,} designs, {SEEDS} seeds"
    row(words, spread(ours), "`neat`", spread(neat))
    row("p of that difference", f"{mannwhitneyu(ours, neat).pvalue:.1g}")


def with_no_optimiser(study):
    """The samples ask for a tiny search, in their last table."""
    study.write_text(study.read_text().partition("[optimiser]")[0])
    return study


def main(kept=None, *studies):
    with TemporaryDirectory() as scratch, embedded_ray(available_cores()):
        folder = Path(kept or scratch)
        for study in map(Path, studies):
            on_study(folder, study, study.stem)
        if not studies:
            on_waterfront(folder)
            for name, write in REAL_SITES.items():
                with if_at_hand(f"`bumps`, {name}"):
                    on_study(folder, with_no_optimiser(write(folder)), name)


if __name__ == "__main__":
    main(*sys.argv[1:])
