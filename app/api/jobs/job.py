"""The jobs on a server: following, stopping and fetching them."""

from collections.abc import Iterator
from pathlib import Path

from townsmith.api.commands import open_run
from townsmith.api.jobs.fetching import copy_folder, kind_of, require_empty_or_copy
from townsmith.api.jobs.transfer import receive
from townsmith.api.ledger import Ledger
from townsmith.api.run import Run
from townsmith.api.sweep import Sweep
from townsmith.cluster.inside_job import JobProgress
from townsmith.cluster.job_server import JobRecord, JobServer
from townsmith.core.errors import InputError
from townsmith.core.temporary import temporary_folder
from townsmith.store.abstract_store import Store, is_remote
from townsmith.store.file_store import DiskStore, open_store


class Job:
    """A batch job on a cluster, as `submit` and `jobs` return it. Until it ends, each property asks the server.

    >>> job = townsmith.jobs("http://10.0.0.5:8265")[-1]
    >>> job.status, job.share
    ('running', 0.4)
    """

    def __init__(self, server: JobServer, record: JobRecord) -> None:
        self._server, self._record = server, record
        self._sent: list[str] = []
        self.id = record.id
        self.out = record.metadata["out"]
        """Its folder: a bucket, or a path on the cluster's head."""

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.out}>"

    @property
    def status(self) -> str:
        """`pending`, `running`, `succeeded`, `failed` or `stopped`."""
        return self._current().status

    @property
    def designs(self) -> int:
        """Those evaluated so far, or a script's calls. This and the next two are a few seconds behind."""
        return JobProgress.of(self._current().metadata).designs

    @property
    def share(self) -> float | None:
        """How much is done, from 0 to 1. None for a script, and for a study with no fixed end."""
        return JobProgress.of(self._current().metadata).share

    @property
    def best_fitness(self) -> float | None:
        """So far. Of a sweep, it is the best of any run."""
        return JobProgress.of(self._current().metadata).best_fitness

    def follow(self) -> Iterator[str]:
        """Its output, piece by piece, until it ends."""
        yield from self._server.follow(self.id)
        # A job that never started has no output of its own.
        if self.status == "failed" and "exit code" not in self._record.message:
            yield f"{self._record.message}\n"

    def stop(self) -> None:
        """What it has done is kept. Submitting it again carries on."""
        self._server.stop(self.id)

    def fetch(self, to: str | Path) -> Run | Sweep | Ledger:
        """Copy its folder to this machine, finished or not.

        Args:
            to: A new folder, or one that holds an earlier copy.

        Returns:
            The copy, as `open_run` returns it.

        Raises:
            InputError: The job has stored nothing yet, or `to` holds something else or is further on.
        """
        require_empty_or_copy(target := open_store(to))
        with temporary_folder("fetched") as scratch:
            source = open_store(self.out) if is_remote(self.out) else self._download(scratch)
            if kind_of(source) is None:
                raise InputError(
                    f"Job {self.id} has stored nothing yet. `townsmith jobs follow` shows what it is doing."
                )
            copy_folder(source, target)
        return open_run(to)

    def _download(self, folder: Path) -> Store:
        with self._server.passing_job(["-m", "townsmith.api.jobs.transfer", self.out]) as output:
            receive(output, folder)
        return DiskStore(folder)

    def _current(self) -> JobRecord:
        if not self._record.ended:
            self._record = self._server.record(self.id)
        return self._record


def jobs(address: str) -> list[Job]:
    """The studies, sweeps and scripts that have been submitted to a job server.

    >>> [(job.id, job.status) for job in townsmith.jobs("http://10.0.0.5:8265")]

    Args:
        address: The URL of the cluster's Ray job server.

    Returns:
        Its jobs, oldest first. A head forgets them when it restarts.

    Raises:
        InputError: No job server answers there, or it refuses this machine's token.
    """
    server = JobServer(address)
    return [Job(server, record) for record in server.records() if "out" in record.metadata]


def submitted_job(server: JobServer, job_id: str, sent: list[str]) -> Job:
    """The job that this process has just submitted, with the names of any script's files that went with it."""
    job = Job(server, server.record(job_id))
    job._sent = sent
    return job


def files_sent(job: Job) -> list[str]:
    """The files that went with a script. Empty for a study, and for a job that was not submitted just now."""
    return job._sent


def last_record(job: Job) -> JobRecord:
    """What the server last said of a job, without asking again."""
    return job._record


def current_record(job: Job) -> JobRecord:
    """What the server says of a job now. It is not asked about one that has ended."""
    return job._current()
