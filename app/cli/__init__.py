"""The command line. Exit status: 0 done, 2 the user's input is wrong, 1 anything else."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

import townsmith
from townsmith.cli import jobs, runs, schemes, sweeps
from townsmith.core.errors import InputError, TownsmithError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(runs.commands)
app.add_typer(sweeps.commands)
app.add_typer(schemes.commands)
app.add_typer(jobs.commands)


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


def main() -> None:
    # Imports make millions of objects that never die. Looking through them slows both the start and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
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
