"""The commands for studies and runs."""

import json
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import townsmith
from townsmith.cli.options import Overrides, Seed, Study, parsed

commands = typer.Typer()

RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A run folder.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes: one a core by default, or 0 to run without Ray.")
]
Address = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The head of a Ray cluster to run on, or auto.")]
TrustCode = Annotated[bool, typer.Option("--trust-code", help="Let the study's own code, kept in the run, execute.")]


@commands.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A bundled study.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to put it. Default: NAME.")] = None,
) -> None:
    """List the bundled studies, or copy one out to edit."""
    from townsmith.examples import EXAMPLES

    if name is None:
        print("\n".join(f"{key:<14}{about}" for key, about in EXAMPLES.items()))
        return
    study = townsmith.example(name, folder)
    print(f"Wrote {study} and its data. Run it with: townsmith run {shlex.quote(str(study))} --out runs/{name}")


@commands.command()
def check(study: Study, overrides: Overrides = None) -> None:
    """Validate a study, and say what was read and what was assumed."""
    from townsmith.study.brief import describe

    found = townsmith.check(study, overrides=parsed(overrides))
    print(describe(found.facts, found.assumptions))
    print("Settings")
    for key, value in _flattened(found.settings):
        print(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    print(f"{study} is ready to run.")


@commands.command()
def run(
    study: Study,
    out: Annotated[str, typer.Option(metavar="RUN", help="A new folder, s3://... or gs://..., for the results.")],
    seed: Seed = None,
    workers: Workers = None,
    address: Address = None,
    overrides: Overrides = None,
    resume: Annotated[bool, typer.Option("--resume", help="If RUN already holds this study, carry it on.")] = False,
) -> None:
    """Run a study."""
    started = time.monotonic()
    _report(
        townsmith.run(
            study,
            out,
            seed=seed,
            workers=workers,
            address=address,
            overrides=parsed(overrides),
            resume=resume,
            progress=True,
        ),
        started,
    )


@commands.command()
def resume(
    run: RunFolder,
    generations: Annotated[int | None, typer.Option(metavar="N", help="A new total, to extend the run.")] = None,
    workers: Workers = None,
    address: Address = None,
    trust_code: TrustCode = False,
) -> None:
    """Continue a run exactly where it stopped."""
    started = time.monotonic()
    _report(
        townsmith.resume(
            run, generations=generations, workers=workers, address=address, trust_code=trust_code, progress=True
        ),
        started,
    )


@commands.command()
def export(
    run: RunFolder,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The suffix picks the format: .gpkg or .png.")],
    design: Annotated[str, typer.Option(metavar="best|baseline|ID", help="Which design.")] = "best",
    trust_code: TrustCode = False,
) -> None:
    """Write one design of a run to a file."""
    print(f"Wrote {townsmith.export(run, to, design=design, trust_code=trust_code)}")


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _report(run: "townsmith.Run", started: float) -> None:
    from townsmith.runs.progress import duration

    summary = run._folder.summary()
    failed = f" ({summary['failures']:,} failed: see the error column)" if summary["failures"] else ""
    against = summary.get("baseline")
    against = f", against {against['metrics']['fitness']:.4g} for {against['name']}" if against else ""
    generations = f"{summary['generations']:,} generation{'s' * (summary['generations'] != 1)}"
    print(
        f"Finished in {duration(time.monotonic() - started)}: "
        f"{summary['designs']:,} designs{failed} over {generations}.\n"
        f"The best is design {summary['best_design']}, with fitness {summary['best_fitness']:.4g}{against}.\n"
        f"Results are in {run.location}"
    )
