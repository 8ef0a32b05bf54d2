"""The command for sweeps."""

from typing import Annotated

import typer

import townsmith
from townsmith.cli.options import AddressOption, OverridesOption, StudyArgument, WorkersOption, parse_overrides
from townsmith.cli.summaries import print_sweep_summary

commands = typer.Typer()


@commands.command()
def sweep(
    study: StudyArgument,
    out: Annotated[str, typer.Option(metavar="SWEEP", help="A new folder, or one that holds this sweep to carry on.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="Values to try, or a range to sample, as in 0.1..0.9. Repeatable."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Runs of each case. Default: 5.")] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draw so many cases, in place of the grid.")] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    overrides: OverridesOption = None,
) -> None:
    """Run a study over a grid or a sample of settings, times seeds, and compare the results."""
    done = townsmith.sweep(
        study,
        out,
        vary=dict(map(_varied, vary)) if vary else None,
        seeds=seeds,
        samples=samples,
        workers=workers,
        address=address,
        overrides=parse_overrides(overrides),
        progress=True,
    )
    print_sweep_summary(done)


def _varied(text: str) -> tuple[str, object]:
    from townsmith.study.loading import parse_override

    key, equals, values = text.partition("=")
    if not (equals and key.strip() and values.strip()):
        raise townsmith.InputError(f'--vary "{text}" is not KEY=VALUES. Write it like --vary model.parks=1,3,5.')

    def value_of(part: str) -> object:
        return parse_override(f"value={part}")[1]

    ends = [value_of(end) for end in values.split("..")]
    if len(ends) == 2 and all(type(end) in (int, float) for end in ends):
        return key.strip(), {"min": ends[0], "max": ends[1]}
    listed = value_of(f"[{values}]")
    if not isinstance(listed, list):
        listed = [value_of(part) for part in values.removeprefix("[").removesuffix("]").split(",")]
    return key.strip(), listed[0] if len(listed) == 1 and isinstance(listed[0], list) else listed
