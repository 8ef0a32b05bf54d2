"""The command line. Exit status: 0 done, 2 the user's input is wrong, 1 anything else.

Each command parses its arguments, calls the Python interface, and prints. Anything heavy is imported within a command,
so that `--help` is instant. A command's docstring is its help.

- `runs.py`, `sweeps.py`, `schemes.py`, `jobs.py` and `serving.py`: the commands.
- `options.py`: the arguments that several take.
- `console.py` and `summaries.py`: errors, numbers, and what is said when work ends.
"""

from typing import Annotated

import typer

import townsmith
from townsmith.cli import console, jobs, runs, schemes, serving, sweeps
from townsmith.engine.interruption import interrupt_on_signals

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(runs.commands)
app.add_typer(sweeps.commands)
app.add_typer(schemes.commands)
app.add_typer(jobs.commands)
app.add_typer(serving.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"townsmith {townsmith.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Generative urban design: evolve thousands of designs for a site, and keep the best.

    Start with: townsmith run garden-suburb --out runs/first
    """


def main() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    console.prepare_console()
    command = typer.main.get_command(app)
    invoke = command.invoke

    def explained(context: typer.Context) -> object:
        with console.errors_explained(), interrupt_on_signals():
            return invoke(context)

    command.invoke = explained  # type: ignore[method-assign, assignment]
    command(prog_name="townsmith")
