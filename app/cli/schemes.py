"""The commands that score a hand-drawn scheme, and write a design's form-based code."""

from pathlib import Path
from typing import Annotated

import typer

import townsmith
from townsmith.cli.console import format_number
from townsmith.cli.options import (
    DesignOption,
    OtherStudyOption,
    OverridesOption,
    RunArgument,
    StudyArgument,
    TrustCodeOption,
    parse_overrides,
)

commands = typer.Typer()


@commands.command()
def score(
    study: StudyArgument,
    design: Annotated[Path, typer.Option(metavar="FILE", help="Footprints with height, or with base and top.")],
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="For its scored layers, such as a .gpkg.")] = None,
    overrides: OverridesOption = None,
) -> None:
    """Measure a scheme that was drawn elsewhere, with daylight on."""
    scored = townsmith.score(study, design, to, overrides=parse_overrides(overrides))
    for name, value in scored.metrics.items():
        print(f"{name:<20}{'' if value is None else format_number(value)}")
    print(*(f"Not met: {line}" for line in scored.unmet), *([f"Wrote {to}"] if to else []), sep="\n")


@commands.command()
def code(
    run: RunArgument,
    to: Annotated[Path, typer.Option(metavar="DIR", help="A folder for the plan and the tables.")],
    design: DesignOption = "best",
    study: OtherStudyOption = None,
    variations: Annotated[int, typer.Option(metavar="N", min=1, help="Other designs to try within the code.")] = 100,
    trust_code: TrustCodeOption = False,
) -> None:
    """Write a design's regulating plan and parcel table, and test how robust they are."""
    from townsmith.engine.stored_run import StoredRun
    from townsmith.render.wording import Wording
    from townsmith.store.run_folder import RunFolder

    stored = StoredRun(RunFolder.existing(run))
    chosen = townsmith.Design(stored.design(design, trust_code, study))
    rows = {row["metric"]: row for row in chosen.code(to, variations=variations).to_pylist()}
    print(f"Of {variations} other designs within the code, nine in ten have:")
    wording = Wording(stored.metrics(trust_code))
    for row in (rows[name] for name in wording.headlines_first(rows) if name == "fitness" or wording.of(name).priority):
        low, high, own = (format_number(row[key]) for key in ("p5", "p95", "design"))
        print(f"  {row['metric']:<18}{low} to {high}, against {own}")
    print(f"Wrote {to}")
