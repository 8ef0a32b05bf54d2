"""The command line. Exit status: 0 done, 2 the user's input is wrong, 1 anything else."""

import json
import shlex
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import townsmith
from townsmith.core.errors import InputError, TownsmithError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Study = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled study.")]
RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A run folder.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes: one a core by default, or 0 to run without Ray.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override one key, as in optimiser.generations=5. Repeatable."),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"townsmith {townsmith.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Generative urban design: evolve thousands of designs for a site, and keep the best.

    Start with: townsmith run waterfront --out runs/first
    """


@app.command()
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


@app.command()
def check(study: Study, overrides: Overrides = None) -> None:
    """Validate a study, and say what was read and what was assumed."""
    from townsmith.study.brief import describe

    found = townsmith.check(study, overrides=_parsed(overrides))
    print(describe(found.facts, found.assumptions))
    print("Settings")
    for key, value in _flattened(found.settings):
        print(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    print(f"{study} is ready to run.")


@app.command()
def run(
    study: Study,
    out: Annotated[str, typer.Option(metavar="RUN", help="A new folder for the results.")],
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the study's seed.")] = None,
    workers: Workers = None,
    overrides: Overrides = None,
) -> None:
    """Run a study."""
    started = time.monotonic()
    _report(townsmith.run(study, out, seed=seed, workers=workers, overrides=_parsed(overrides), progress=True), started)


@app.command()
def resume(
    run: RunFolder,
    generations: Annotated[int | None, typer.Option(metavar="N", help="A new total, to extend the run.")] = None,
    workers: Workers = None,
) -> None:
    """Continue a run exactly where it stopped."""
    started = time.monotonic()
    _report(townsmith.resume(run, generations=generations, workers=workers, progress=True), started)


@app.command()
def export(
    run: RunFolder,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The suffix picks the format: .gpkg or .png.")],
    design: Annotated[str, typer.Option(metavar="best|ID", help="Which design.")] = "best",
) -> None:
    """Write one design of a run to a file."""
    print(f"Wrote {townsmith.export(run, to, design=design)}")


def _parsed(overrides: list[str] | None) -> dict[str, Any]:
    from townsmith.study.loading import parse_override

    return dict(map(parse_override, overrides or []))


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _report(run: "townsmith.Run", started: float) -> None:
    from townsmith.runs.folder import RunFolder
    from townsmith.runs.progress import duration

    summary = RunFolder.existing(run.location).summary()
    failed = f" ({summary['failures']:,} failed: see the error column)" if summary["failures"] else ""
    print(
        f"Finished in {duration(time.monotonic() - started)}: "
        f"{summary['designs']:,} designs{failed} over {summary['generations']:,} generations.\n"
        f"The best is design {summary['best_design']}, with fitness {summary['best_fitness']:.4g}.\n"
        f"Results are in {run.location}"
    )


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        # A console with a legacy code page should lose an accent, not the message.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    command = typer.main.get_command(app)
    invoke = command.invoke

    def explained(context: Any) -> Any:
        try:
            return invoke(context)
        except (TownsmithError, KeyboardInterrupt) as error:
            print(str(error) or "Stopped.", file=sys.stderr)
            raise SystemExit(2 if isinstance(error, InputError) else 1) from None

    command.invoke = explained  # type: ignore[method-assign, assignment]
    command(prog_name="townsmith")
