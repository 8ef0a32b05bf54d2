"""The commands for batch jobs."""

from enum import StrEnum
from typing import Annotated

import typer

import townsmith
from townsmith.cli.console import format_number
from townsmith.cli.options import OverridesOption, SeedOption, parse_overrides
from townsmith.cluster.inside_job import JobProgress
from townsmith.core.errors import InputError, TownsmithError, suggest
from townsmith.core.shell_commands import quoted

commands = typer.Typer()
_LINE = "{:<18}  {:<9}  {:>4}  {:>11}  {:>12}  {}"
_HEADINGS = _LINE.format("job", "status", "done", "evaluations", "best fitness", "out")

ServerOption = Annotated[
    str,
    typer.Option(metavar="URL", envvar="RAY_API_SERVER_ADDRESS", help="The job server, such as http://10.0.0.5:8265."),
]


class JobAction(StrEnum):
    """The first argument of `townsmith jobs`."""

    LIST = "list"
    FOLLOW = "follow"
    STOP = "stop"
    FETCH = "fetch"


@commands.command()
def submit(
    study: Annotated[str, typer.Argument(metavar="STUDY|SCRIPT.py", help="A study, one with [sweep], or a script.")],
    address: ServerOption,
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[-- ARGUMENTS]", help="For the script.")] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="RUN", help="s3://..., gs://..., or a folder on the head. Default: named after the study."
        ),
    ] = None,
    seed: SeedOption = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="The most cores to use.")] = None,
    overrides: OverridesOption = None,
    files: Annotated[
        list[str] | None,
        typer.Option("--file", metavar="PATH", help="A further file or folder for the script. Repeatable."),
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Stay, and show its output.")] = False,
) -> None:
    """Run a study, a sweep or a script on a cluster as a batch job. Submitted again to the same output, it resumes."""
    from townsmith.api.jobs.job import files_sent

    job = townsmith.submit(
        study,
        address,
        out=out,
        seed=seed,
        workers=workers,
        overrides=parse_overrides(overrides),
        arguments=arguments or (),
        files=files or (),
    )
    if sent := files_sent(job):
        more = f" and {len(sent) - 12:,} more" if len(sent) > 12 else ""
        print(f"Sent {', '.join(sent[:12])}{more}. --file adds others.")
    which = f"{job.id} --address {quoted(address)}"
    print(f"Submitted {job.id}, writing to {job.out}. This machine is no longer needed.")
    print(f"  townsmith jobs follow {which}\n  townsmith jobs fetch {which} --to RUN", flush=True)
    if follow:
        _follow(job)


@commands.command()
def jobs(
    address: ServerOption,
    action: Annotated[JobAction, typer.Argument(help="What to do.")] = JobAction.LIST,
    job_id: Annotated[str | None, typer.Argument(metavar="[JOB]", help="A job's id.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="RUN", help="Where fetch puts the run. Default: the job's id.")
    ] = None,
) -> None:
    """List batch jobs with their progress, or follow, stop or fetch one."""
    from townsmith.api.jobs.job import current_record

    found = {job.id: job for job in townsmith.jobs(address)}
    if action is JobAction.LIST:
        print("\n".join([_HEADINGS, *map(_line, found.values())]) if found else f"{address} has no jobs.")
        return
    if job_id not in found:
        problem = f"Say which job to {action}." if job_id is None else f"{address} has no job {job_id}."
        hint = suggest(job_id or "", found) if found else "It has none: a head forgets its jobs when it restarts."
        raise InputError(f"{problem} {hint}")
    job = found[job_id]
    if action is JobAction.FOLLOW:
        _follow(job)
    elif action is JobAction.STOP:
        job.stop()
        print(f"Job {job.id} has {job.status}. Its results are kept, and submitting it again carries on.")
    else:
        copy = job.fetch(to or job.id)
        kind = type(copy).__name__.lower()
        print(
            f"Fetched the {kind} to {copy.location}. "
            f"The job {'has' if current_record(job).ended else 'is still'} {job.status}."
        )


def _line(job: "townsmith.Job") -> str:
    """From the listing, which is not asked for again."""
    from townsmith.api.jobs.job import last_record

    record = last_record(job)
    designs, share, best = JobProgress.of(record.metadata)
    done, fitness = "" if share is None else f"{int(100 * share)}%", "" if best is None else format_number(best)
    return _LINE.format(job.id, record.status, done, f"{designs:,}", fitness, job.out)


def _follow(job: "townsmith.Job") -> None:
    try:
        for text in job.follow():
            print(text, end="", flush=True)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"No longer following. Job {job.id} carries on.") from None
    if job.status != "succeeded":
        raise TownsmithError(f"Job {job.id} has {job.status}.")
