"""Arguments that several commands take."""

from typing import Annotated

import typer

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled study.")]
SeedOption = Annotated[int | None, typer.Option(metavar="N", help="Replaces the study's seed.")]
OverridesOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override one key, as in optimiser.generations=5. Repeatable."),
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes: one a core by default, or 0 to run without Ray.")
]
AddressOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="The head of a Ray cluster to run on, or auto.")
]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run folder.")]
TrustCodeOption = Annotated[
    bool, typer.Option("--trust-code", help="Let the study's own code, kept in the run, execute.")
]
DesignOption = Annotated[str, typer.Option(metavar="best|baseline|ID", help="Which design.")]
OtherStudyOption = Annotated[
    str | None, typer.Option("--study", metavar="STUDY", help="Apply its network to this study's site and programme.")
]
ScheduleOption = Annotated[
    bool, typer.Option("--schedule", help="Write the design's schedule of homes, to an .xlsx file.")
]
ViewOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Draw only this: plan, 3d, section, phases, neighbours, noise, solar, carbon, cost or access.",
    ),
]


def parse_overrides(overrides: list[str] | None) -> dict[str, object]:
    """The values of each `--set KEY=VALUE`, by their dotted keys."""
    from townsmith.study.loading import parse_override

    return dict(map(parse_override, overrides or []))
