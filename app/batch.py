"""Batch jobs: a study that runs on a cluster with no need of the machine that sent it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from townsmith.cluster.job_server import JobRecord, JobServer
from townsmith.core.errors import InputError
from townsmith.runs.folder import RunFolder
from townsmith.runs.results import Run
from townsmith.runs.store import DiskStore, Store, is_remote, open_store, without_password
from townsmith.runs.stored_study import stored_study, write_files
from townsmith.runs.transfer import receive
from townsmith.study.brief import open_brief

_RUNS_ON_THE_HEAD = "~/townsmith-runs"


class Job:
    """What `submit` and `jobs` return."""

    def __init__(self, server: JobServer, record: JobRecord) -> None:
        self._server, self._record = server, record
        self.id = record.id
        self.out = record.metadata["out"]
        """Its run folder: a bucket, or a path on the cluster's head."""

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.out}>"

    @property
    def status(self) -> str:
        """`pending`, `running`, `succeeded`, `failed` or `stopped`."""
        if not self._record.ended:
            self._record = self._server.record(self.id)
        return self._record.status

    def follow(self) -> Iterator[str]:
        """Its output, piece by piece, until it ends."""
        yield from self._server.follow(self.id)
        # A job that never started has no output of its own.
        if self.status == "failed" and "exit code" not in self._record.message:
            yield f"{self._record.message}\n"

    def stop(self) -> None:
        """What it has done is kept. Submitting it again carries on."""
        self._server.stop(self.id)

    def fetch(self, to: str | Path) -> Run:
        """Copy its run folder, finished or not, to a new folder or over an earlier copy."""
        target = open_store(to)
        self._require_room(target, None)
        with TemporaryDirectory() as scratch:
            source = open_store(self.out) if is_remote(self.out) else self._download(Path(scratch))
            names = source.files()
            if "run.json" not in names:
                raise InputError(
                    f"Job {self.id} has stored nothing yet. `townsmith jobs follow` shows what it is doing."
                )
            with target.writing():
                self._require_room(target, RunFolder(source).evaluations.generation_count())
                # Until the summary is replaced, last of all, a copy that was cut short does not claim to be finished.
                RunFolder(target).write_record(replace(RunFolder(source).record(), status="interrupted"))
                # A copy that was carried on here may have its generations in other files.
                for name in sorted(set(target.files("evaluations")) - set(names), reverse=True):
                    target.remove(name)
                for name in sorted(names, key=lambda name: name == "run.json"):
                    if ".." not in name.split("/") and (data := source.read(name)) is not None:
                        target.write(name, data)
        return Run(RunFolder(target))

    def _download(self, folder: Path) -> Store:
        after: str | None = ""
        while after is not None:
            files, after = receive(self._server.output_of(["-m", "townsmith.runs.transfer", self.out, after]))
            write_files(files, folder)
        return DiskStore(folder)

    def _require_room(self, target: Store, generations: int | None) -> None:
        if not target.names():
            return
        folder = RunFolder(target)
        if target.read("run.json") is None or folder.record().study != self._record.metadata["study"]:
            raise InputError(f"{target.location}: holds something else, and is left as it is. Name a new folder.")
        if generations is not None and folder.evaluations.generation_count() > generations:
            raise InputError(f"{target.location}: is further on than the job, and is left as it is. Name a new folder.")


def submit(
    study: str | Path,
    address: str,
    *,
    out: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Job:
    """Send a study, with its data and code, to the Ray job server at `address`, and return at once.

    `out` is a bucket, or a folder on the head. By default it is named after the study's content. If it holds an
    earlier part of this run, the job carries on from there.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give the most cores that the job may use, or leave it out for all.")
    brief = open_brief(study, overrides, seed)
    stored, title = stored_study(brief), re.sub(r"\W+", "-", brief.study.title).strip("-") or "run"
    out = str(out or f"{title}-{stored.identity[:8]}")
    if out != without_password(out):
        raise InputError(
            "--out holds a password, which all the cluster's users would see. Give the head credentials instead."
        )
    if not is_remote(out) and not out.startswith(("/", "~")):
        # A job's own working folder is deleted when it ends.
        out = f"{_RUNS_ON_THE_HEAD}/{out}"
    out = out.rstrip("/")

    server = JobServer(address)
    for other in server.records():
        if other.metadata.get("out") == out and not other.ended:
            raise InputError(f"Job {other.id} is already writing to {out}. Follow it, stop it, or give another --out.")
    arguments = ["-m", "townsmith", "run", f"{title}.toml", f"--out={out}", "--resume", "--address=auto"]
    arguments += [] if workers is None else [f"--workers={workers}"]
    with TemporaryDirectory() as scratch:
        write_files(stored.files, Path(scratch))
        Path(scratch, "study.toml").rename(Path(scratch, f"{title}.toml"))
        job_id = server.submit(arguments, {"out": out, "study": stored.identity}, Path(scratch))
    return Job(server, server.record(job_id))


def jobs(address: str) -> list[Job]:
    """The studies that have been submitted to a job server, oldest first."""
    server = JobServer(address)
    return [Job(server, record) for record in server.records() if "out" in record.metadata]
