"""Checks a study, a sweep or a script here, and sends it to a job server."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from townsmith.api.jobs.bundle import JobBundle, JobSpec
from townsmith.api.jobs.job import Job, submitted_job
from townsmith.api.jobs.scripts import files_of_script
from townsmith.cluster.job_server import JobServer
from townsmith.core.errors import InputError
from townsmith.core.exact_json import canonical_json
from townsmith.core.temporary import temporary_folder
from townsmith.engine.opening import open_study
from townsmith.engine.sweeps import has_sweep, open_case_of, runs_of
from townsmith.store.abstract_store import is_remote, without_password
from townsmith.store.stored_study import stored_study
from townsmith.study.loading import takes_seed

_RUNS_ON_THE_HEAD = "~/townsmith-runs"


def submit(
    study: str | Path,
    address: str,
    *,
    out: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overrides: Mapping[str, object] | None = None,
    arguments: Sequence[str] = (),
    files: Iterable[str | Path] = (),
) -> Job:
    """Send a study or a script, with its data and code, to run on a cluster, and return at once.

    It is checked here first. After that, this machine is no longer needed.

    >>> job = townsmith.submit("study.toml", "http://10.0.0.5:8265")
    >>> print(*job.follow(), sep="")
    >>> job.fetch("runs/remote")

    Args:
        study: A study, which runs as a sweep if it has a `[sweep]` table; or a `.py` script.
        address: The URL of the cluster's Ray job server.
        out: A bucket, or a folder on the head. By default it is named after what is sent. If it holds an earlier part
            of this work, the job carries on from there.
        seed: Replaces the study's seed, or that of the script's services.
        workers: The most cores that the job may use. By default it is all of them.
        overrides: Replaces keys of the study, as in `{"optimiser.generations": 5}`.
        arguments: A script's command line.
        files: Any files or folders that a script needs and does not plainly name.

    Returns:
        The job, to follow, stop or fetch.

    Raises:
        InputError: The study or script is wrong or too large to send, the server cannot be reached, or
            another job is writing to `out`.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give the most cores that the job may use, or leave it out for all.")
    if str(out) != without_password(str(out)):
        raise InputError(
            "--out holds a password, which all the cluster's users would see. Give the head credentials instead."
        )
    named, overrides = [str(files)] if isinstance(files, str | Path) else list(map(str, files)), dict(overrides or {})
    if Path(study).suffix.lower() == ".py":
        if overrides:
            raise InputError(f"{study}: is a script, and --set is for studies. Give its own arguments after --.")
        bundle, identities = _script(Path(study).expanduser(), seed, list(map(str, arguments)), named)
    elif arguments or named:
        raise InputError(
            f"{study}: is a study, and arguments and --file are for scripts. Use --set, and [resources] files."
        )
    else:
        overrides |= {} if seed is None else {"seed": seed}
        bundle, identities = (_sweep if has_sweep(study, overrides) else _study)(study, overrides)

    spec, title = bundle.spec, _slug(bundle.spec.name.removesuffix(".py"))
    spec.workers, spec.out = workers, _on_the_head(str(out or f"{title}-{identities[0][:8]}"))
    with temporary_folder("bundle") as scratch:
        bundle.write(archive := Path(scratch, "job.zip"))
        server = JobServer(address)
        others = server.records()
        former = _on_the_head(f"{title}-{identities[-1][:8]}")
        if out is None and former != spec.out and any(other.metadata.get("out") == former for other in others):
            # A release that counted the timeout began it, under another name.
            spec.out = former
            bundle.write(archive)
        for other in others:
            if other.metadata.get("out") == spec.out and not other.ended:
                raise InputError(
                    f"Job {other.id} is already writing to {spec.out}. Follow it, stop it, or give another --out."
                )
        job_id = server.submit(["-m", "townsmith.batch"], {"out": spec.out, "kind": spec.kind}, archive)
    return submitted_job(server, job_id, sorted(bundle.files) if spec.kind == "script" else [])


def _study(study: str | Path, overrides: Mapping[str, object]) -> tuple[JobBundle, list[str]]:
    prepared = open_study(study, overrides)
    bundle, stored = JobBundle(JobSpec("study", _slug(prepared.study.title))), stored_study(prepared)
    bundle.add_study("", stored.files)
    return bundle, [stored.identity, stored.former_identity]


def _sweep(study: str | Path, overrides: Mapping[str, object]) -> tuple[JobBundle, list[str]]:
    cases, seeds = runs_of(study, {}, overrides)
    bundle, identities = JobBundle(JobSpec("sweep", "", cases=dict(cases), seeds=seeds)), []
    for number, case in enumerate(cases):
        for seed in seeds:
            prepared = open_case_of(study, overrides, case, seed)
            bundle.add_study(f"{number}/{seed}", (stored := stored_study(prepared)).files)
            bundle.spec.name = _slug(prepared.study.title)
            if seed == seeds[0]:
                identities.append(stored.identity)
            if not takes_seed(prepared.study.model):
                break
    return bundle, [_digest([list(dict(cases)), identities])]


def _script(script: Path, seed: int | None, arguments: list[str], named: list[str]) -> tuple[JobBundle, list[str]]:
    if seed is not None and seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number from 0.")
    files = files_of_script(script, named)
    contents = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    return JobBundle(JobSpec("script", script.name, seed=seed, arguments=arguments), files), [
        _digest([contents, seed, arguments])
    ]


def _on_the_head(out: str) -> str:
    """A job's own working folder is deleted when it ends."""
    return (out if is_remote(out) or out.startswith(("/", "~")) else f"{_RUNS_ON_THE_HEAD}/{out}").rstrip("/")


def _slug(title: str) -> str:
    return re.sub(r"\W+", "-", title).strip("-") or "run"


def _digest(value: object) -> str:
    return hashlib.sha256(canonical_json(value).encode()).hexdigest()
