"""The commands for studies and runs."""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import townsmith
from townsmith.cli.options import (
    AddressOption,
    DesignOption,
    OtherStudyOption,
    OverridesOption,
    RunArgument,
    ScheduleOption,
    SeedOption,
    StudyArgument,
    TrustCodeOption,
    ViewOption,
    WorkersOption,
    parse_overrides,
)
from townsmith.cli.summaries import print_run_summary, print_sweep_summary
from townsmith.core.shell_commands import quoted_path

commands = typer.Typer()


@commands.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A bundled study.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to put it. Default: NAME.")] = None,
) -> None:
    """List the bundled studies, or copy one out to edit."""
    from townsmith.examples import EXAMPLES

    if name is None:
        print("\n".join(f"{key:<18}{about}" for key, about in EXAMPLES.items()))
        return
    study = townsmith.example(name, folder)
    print(f"Wrote {study} and its data. Run it with: townsmith run {quoted_path(study)} --out runs/{name}")


@commands.command()
def standards(
    to: Annotated[Path, typer.Option(metavar="FILE", help="A new .toml file.")] = Path("standards.toml"),
) -> None:
    """Write the default sizes of homes, buildings and streets, to edit for your own country."""
    print(f"Wrote {townsmith.standards(to)}. Name it in a study, as model.standards.")


@commands.command()
def typology(
    source: Annotated[str, typer.Argument(metavar="IMAGE|NAME", help="A GeoTIFF, a PNG, or a bundled typology.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="A new .toml file.")],
    legend: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=COMPONENT", help="What a colour or value is, as in '#2f6b3c=forest'."),
    ] = None,
    pixel_size: Annotated[float | None, typer.Option(metavar="METRES", help="For an image with no scale.")] = None,
    cell_size: Annotated[float, typer.Option(metavar="METRES", help="Finer pixels are merged to this.")] = 6.0,
) -> None:
    """Derive a typology from an example image, or copy out a bundled one to edit."""
    for entry in legend or ():
        if "=" not in entry:
            raise townsmith.InputError(
                f"--legend \"{entry}\" is not KEY=COMPONENT. Write it like --legend '#2f6b3c=forest'."
            )
    pairs = dict(entry.split("=", 1) for entry in legend or ())
    print(f"Wrote {townsmith.typology(source, to, legend=pairs, pixel_size=pixel_size, cell_size=cell_size)}")


@commands.command()
def check(
    study: StudyArgument,
    overrides: OverridesOption = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="The site's picture. Default: NAME-site.png.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the picture and the estimate.")] = False,
) -> None:
    """Validate a study, say what was read and assumed, draw the site, and estimate the run's time."""
    from townsmith.study.prepared import describe

    if to is None and not quick and os.access(".", os.W_OK):
        to = Path(f"{Path(study).stem or 'study'}-site.png")
    found = townsmith.check(study, overrides=parse_overrides(overrides), picture=to, timed=not quick)
    # They are many, so they go first, and leave what was read and assumed on the screen.
    print("Settings")
    for key, value in _flattened(found.settings):
        print(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    print(describe(found.facts, found.assumptions))
    if found.picture is not None:
        print(f"The site is drawn in {found.picture}")
    if found.estimate is not None:
        print(found.estimate)
    print(f"{study} is ready to run.")


@commands.command()
def run(
    study: StudyArgument,
    out: Annotated[str, typer.Option(metavar="RUN", help="A new folder, s3://... or gs://..., for the results.")],
    seed: SeedOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    overrides: OverridesOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="If RUN already holds this study, carry it on.")] = False,
) -> None:
    """Run a study."""
    started = time.monotonic()
    print_run_summary(
        townsmith.run(
            study,
            out,
            seed=seed,
            workers=workers,
            address=address,
            overrides=parse_overrides(overrides),
            resume=resume,
            progress=True,
        ),
        started,
    )


@commands.command()
def resume(
    run: RunArgument,
    generations: Annotated[int | None, typer.Option(metavar="N", help="A new total, to extend the run.")] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    trust_code: TrustCodeOption = False,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A new timeout, or a key of resources.")
    ] = None,
) -> None:
    """Continue a run, or a sweep, exactly where it stopped."""
    started = time.monotonic()
    done = townsmith.resume(
        run,
        generations=generations,
        workers=workers,
        address=address,
        trust_code=trust_code,
        progress=True,
        overrides=parse_overrides(overrides),
    )
    if isinstance(done, townsmith.Run):
        print_run_summary(done, started)
    else:
        print_sweep_summary(done)


@commands.command()
def export(
    run: RunArgument,
    to: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The suffix picks the format."),
    ],
    design: DesignOption = "best",
    study: OtherStudyOption = None,
    schedule: ScheduleOption = False,
    view: ViewOption = None,
    trust_code: TrustCodeOption = False,
) -> None:
    """Write one design of a run, or its results, to a file.

    A design: .gpkg .geojson .dxf .3dm .png .svg; with height, .ifc .glb .gltf .obj .city.json .x3d; with a grid,
    .tif .gif. The results: .csv .xlsx.
    """
    if study is None:
        print(f"Wrote {townsmith.export(run, to, design=design, trust_code=trust_code, schedule=schedule, view=view)}")
        return
    from townsmith.store.run_folder import RunFolder

    applied = townsmith.Run(RunFolder.existing(run)).design(design, study=study, trust_code=trust_code)
    print(f"Wrote {applied.export(to, schedule=schedule, view=view)}")


@commands.command()
def report(
    runs: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN... [SCHEME...]",
            help="A run, several to compare, a sweep, or a ledger; or one run and your own schemes.",
        ),
    ],
    to: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: report.html, or report-SCHEME.html, in the folder of one run."),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep it fresh until the run ends.")] = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Write one web page that shows a run, finished or not, and opens offline.

    With schemes of your own, as in `townsmith report RUN mine.gpkg`, it scores them on the run's site and sets them
    beside the evolved designs.
    """
    if watch:
        print("Writing the report, and keeping it fresh. Ctrl-C stops.", flush=True)
    print(f"Wrote {townsmith.report(*runs, to=to, watch=watch, trust_code=trust_code)}")


def _flattened(table: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
