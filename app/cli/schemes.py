"""The commands that score a hand-drawn scheme, and write a form-based code, a region's sites and the table of rates."""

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
    ScheduleOption,
    TrustCodeOption,
    ViewOption,
    parse_overrides,
)
from townsmith.core.phrases import counted
from townsmith.core.shell_commands import quoted_path

commands = typer.Typer()


@commands.command()
def score(
    study: Annotated[str, typer.Argument(metavar="STUDY|RUN", help="A TOML file, a bundled study, or a run folder.")],
    scheme: Annotated[
        str | None, typer.Argument(metavar="[SCHEME]", help="Footprints with heights, or an export, edited or not.")
    ] = None,
    design: Annotated[str | None, typer.Option(metavar="FILE", help="Another way to give the scheme.")] = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="For its scored layers, such as a .gpkg.")] = None,
    schedule: ScheduleOption = False,
    view: ViewOption = None,
    overrides: OverridesOption = None,
    trust_code: TrustCodeOption = False,
) -> None:
    """Measure a scheme that was drawn elsewhere, with daylight on, and say which building breaks which rule."""
    from townsmith.render.wording import Wording

    if scheme is not None and design is not None:
        raise townsmith.InputError(
            f"Both {scheme} and {design} are given. Score one at a time, or compare them with townsmith report."
        )
    if (path := scheme or design) is None:
        raise townsmith.InputError(
            "Scoring needs both a study or a run, and a scheme. Write it like: townsmith score site.toml mine.gpkg"
        )
    is_plain = view is None and not schedule
    if to is None and not is_plain:
        raise townsmith.InputError("A view or a schedule needs a file. Add one, such as --to sheet.png.")
    scored = townsmith.score(
        study, path, to if is_plain else None, overrides=parse_overrides(overrides), trust_code=trust_code
    )
    if to is not None and not is_plain:
        scored.export(to, schedule=schedule, view=view)
    width = max(20, *(len(name) + 2 for name in scored.metrics))
    wording = Wording(scored._developed.metrics)  # noqa: SLF001
    for name, value in scored.metrics.items():
        shown = "not measured" if value is None else value if isinstance(value, str) else format_number(value)
        print(f"{name:<{width}}{shown}{wording.standing(name)}")
    for line in scored.unmet:
        print(f"Not met: {line}")
    if to is not None:
        print(f"Wrote {to}")


@commands.command()
def rates(
    to: Annotated[Path, typer.Argument(metavar="FILE", help="A new .xlsx, .csv or .toml file.")],
) -> None:
    """Write the illustrative rates of carbon and money, for you to replace with your own."""
    from townsmith.files.rate_tables import write_rates

    write_rates(to)
    print(f'Wrote {to}. Edit it, and add rates = "{to.name}" under [measures.cost] and [measures.carbon].')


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
    print(f"Of {counted(variations, 'other design')} within the code, nine in ten have:")
    wording = Wording(stored.metrics(trust_code))
    for row in (rows[name] for name in wording.headlines_first(rows) if name == "fitness" or wording.of(name).priority):
        low, high, own = (format_number(row[key]) for key in ("p5", "p95", "design"))
        print(f"  {row['metric']:<18}{low if low == high else f'{low} to {high}'}, against {own}")
    print(f"Wrote {to}")


@commands.command()
def sites(
    run: RunArgument,
    to: Annotated[Path, typer.Option(metavar="DIR", help="A folder for a study of each site, a table and a map.")],
    count: Annotated[int, typer.Option(metavar="N", help="The most sites to write.")] = 5,
    hectares: Annotated[float, typer.Option(metavar="HA", help="The size to aim for.")] = 15.0,
    household: Annotated[float, typer.Option(metavar="PEOPLE", help="In each home.")] = 2.4,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="By default the baseline.")] = None,
    year: Annotated[int | None, typer.Option(metavar="N", help="To be built by. By default the last.")] = None,
    trust_code: TrustCodeOption = False,
) -> None:
    """Find where a city is likeliest to build homes, and write a boundary and a brief for each place."""
    from townsmith.engine.stored_run import StoredRun
    from townsmith.store.run_folder import RunFolder

    stored = StoredRun(RunFolder.existing(run))
    rows = townsmith.Run(stored.folder, stored).sites(
        to, count=count, hectares=hectares, household=household, scenario=scenario, year=year, trust_code=trust_code
    )
    for row in rows.to_pylist():
        chance = f" The learned chance for each of its cells is {row['chance']:.0%}." if "chance" in row else ""
        holds = f"{row['hectares']:.1f} ha, homes {row['homes']:,}, jobs {row['jobs']:,.0f}"
        print(f"Site {row['site']}: {holds}, in about the year {row['year']}.{chance}")
    if "hit_rate" in row:
        print(f"In the validation, {row['hit_rate']:.0%} of the land that a simulation built on really was built on.")
    else:
        print("These are where the simulations build. They have not been tested on a later map.")
    print(f"Wrote {to}. See sites.png there, and design the first with:")
    print(f"  townsmith run {quoted_path(to / rows['study'][0].as_py())} --out {quoted_path(to / 'run-1')}")
    if stored.prepared(trust_code).crs is None:
        print("The map has no place on the Earth, so the sun is left out unless you add --set site.latitude=DEGREES.")
