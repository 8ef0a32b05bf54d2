"""The commands for batch jobs."""

import shlex
from enum import StrEnum
from typing import Annotated

import typer

import townsmith
from townsmith.cli.options import Overrides, Seed, Study, parsed
from townsmith.core.errors import InputError, TownsmithError, suggest

commands = typer.Typer()

Server = Annotated[
    str,
    typer.Option(metavar="URL", envvar="RAY_API_SERVER_ADDRESS", help="The job server, such as http://10.0.0.5:8265."),
]


class Action(StrEnum):
    LIST = "list"
    FOLLOW = "follow"
    STOP = "stop"
    FETCH = "fetch"


@commands.command()
def submit(
    study: Study,
    address: Server,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="RUN", help="s3://..., gs://..., or a folder on the head. Default: named after the study."
        ),
    ] = None,
    seed: Seed = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="The most cores to use.")] = None,
    overrides: Overrides = None,
    follow: Annotated[bool, typer.Option("--follow", help="Stay, and show its output.")] = False,
) -> None:
    """Run a study on a cluster as a batch job. Submitted again to the same output, it resumes."""
    job = townsmith.submit(study, address, out=out, seed=seed, workers=workers, overrides=parsed(overrides))
    which = f"{job.id} --address {shlex.quote(address)}"
    print(f"Submitted {job.id}, writing to {job.out}. This machine is no longer needed.")
    print(f"  townsmith jobs follow {which}\n  townsmith jobs fetch {which} --to RUN", flush=True)
    if follow:
        _follow(job)


@commands.command()
def jobs(
    address: Server,
    action: Annotated[Action, typer.Argument(help="What to do.")] = Action.LIST,
    job_id: Annotated[str | None, typer.Argument(metavar="[JOB]", help="A job's id.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="RUN", help="Where fetch puts the run. Default: the job's id.")
    ] = None,
) -> None:
    """List batch jobs, or follow, stop or fetch one."""
    found = {job.id: job for job in townsmith.jobs(address)}
    if action is Action.LIST:
        print("\n".join(f"{job.id}  {job.status:<10} {job.out}" for job in found.values()) or f"{address} has no jobs.")
        return
    if job_id not in found:
        problem = f"Say which job to {action}." if job_id is None else f"{address} has no job {job_id}."
        hint = suggest(job_id or "", found) if found else "It has none: a head forgets its jobs when it restarts."
        raise InputError(f"{problem} {hint}")
    job = found[job_id]
    if action is Action.FOLLOW:
        _follow(job)
    elif action is Action.STOP:
        job.stop()
        print(f"Job {job.id} has {job.status}. Its results are kept, and submitting it again carries on.")
    else:
        run = job.fetch(to or job.id)
        print(f"Fetched the run ({run.status}) to {run.location}")


def _follow(job: "townsmith.Job") -> None:
    try:
        for text in job.follow():
            print(text, end="", flush=True)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"No longer following. Job {job.id} carries on.") from None
    if job.status != "succeeded":
        raise TownsmithError(f"Job {job.id} has {job.status}.")
