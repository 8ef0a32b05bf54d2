"""Ray's Jobs API, with its failures put into words."""

import asyncio
import secrets
import shlex
import threading
import time
from collections.abc import AsyncGenerator, AsyncIterator, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from townsmith.cluster.addresses import TOKEN_CURE, reach
from townsmith.cluster.environment import environment
from townsmith.cluster.ray_internals import fresh_token, job_client
from townsmith.core.errors import InputError, TownsmithError, suggest

if TYPE_CHECKING:
    from ray.job_submission import JobDetails

_DEFAULT_PORT = 8265
_POLL_SECONDS = 0.5
_CONNECT_TIMEOUT, _READ_TIMEOUT = 5.0, 60.0
_MOST_BREAKS = 5
_ID_PREFIX = "townsmith"
_FIND_PYTHON = (
    r"raylet=$(grep -soP '^PPid:\s*\K\d+' /proc/$PPID/status); "
    r"python=$(grep -sazoP '^--python_worker_command=\K\S+' /proc/$raylet/cmdline | tr -d '\0')"
)
"""The Python that runs Ray on the head, as the job's grandparent names it. The one on the PATH may be another."""


@dataclass(frozen=True)
class JobRecord:
    """One job, as its server lists it. `started` is in seconds since 1970."""

    id: str
    status: str
    """`pending`, `running`, `succeeded`, `failed` or `stopped`."""
    message: str
    started: float
    metadata: Mapping[str, str]

    @property
    def ended(self) -> bool:
        """Whether it has succeeded, failed or been stopped."""
        return self.status not in ("pending", "running")


class JobServer:
    """The job server of one cluster, at a URL or `HOST:PORT`. Raises `InputError` if none answers there."""

    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address if "://" in address else f"http://{address}")
            port = parts.port or ({"http": 80, "https": 443}[parts.scheme] if "://" in address else _DEFAULT_PORT)
        except (ValueError, KeyError):
            parts, port = urlsplit(""), 0
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InputError(f'--address "{address}" is not a job server. Give its URL, such as http://10.0.0.5:8265.')
        reach(parts.hostname, port, address)
        self.address = parts._replace(netloc=parts.netloc if parts.port else f"{parts.netloc}:{port}").geturl()

        # Either variable would override the address given.
        with fresh_token(), environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}), self._explained():
            self._client = job_client(self.address, _CONNECT_TIMEOUT, _READ_TIMEOUT)

    def submit(self, arguments: Sequence[str], metadata: Mapping[str, str], archive: Path | None = None) -> str:
        """Run Python with these arguments on the head, in a folder made from a zip file. Returns the job's id."""
        with self._explained():
            return self._client.submit_job(
                # Replacing the shell, Python is the one to hear a request to stop.
                entrypoint=f'{_FIND_PYTHON}; exec "${{python:-python}}" -u {shlex.join(arguments)}',
                submission_id=f"{_ID_PREFIX}-{secrets.token_hex(4)}",
                runtime_env={} if archive is None else {"working_dir": str(archive)},
                metadata=dict(metadata),
            )

    def records(self) -> list[JobRecord]:
        """Our jobs, oldest first."""
        with self._explained():
            jobs = [job for job in self._client.list_jobs() if (job.submission_id or "").startswith(f"{_ID_PREFIX}-")]
        return sorted(map(_record, jobs), key=lambda record: record.started)

    def record(self, job_id: str) -> JobRecord:
        """One of our jobs. Raises `InputError` if the server has none with this id."""
        records = {record.id: record for record in self.records()}
        if job_id not in records:
            hint = suggest(job_id, records) if records else "It has none: a head forgets its jobs when it restarts."
            raise InputError(f"{self.address} has no job {job_id}. {hint}")
        return records[job_id]

    def follow(self, job_id: str) -> Generator[str, None, None]:
        """The job's output so far, and then as it comes, until the job ends. It is read again only after a break."""
        shown = breaks = 0
        while True:
            read, failure = 0, None
            try:
                for text in _in_this_thread(self._client.tail_job_logs(job_id)):
                    read += len(text)
                    if read > shown:
                        yield text[len(text) - (read - shown) :]
                        shown, breaks = read, 0
            except Exception as error:
                failure = error
            with self._explained():
                if failure is None and self._client.get_job_status(job_id).is_terminal():
                    return
            if (breaks := breaks + 1) > _MOST_BREAKS:
                raise TownsmithError(
                    f"{self.address} keeps dropping the output of {job_id} ({failure}), which is not harmed. "
                    "Check that any proxy on the way passes WebSockets."
                )
            time.sleep(breaks * _POLL_SECONDS)

    def stop(self, job_id: str) -> None:
        """Ask a job to stop, and wait until it has."""
        with self._explained():
            self._client.stop_job(job_id)
        self._wait(job_id)

    @contextmanager
    def passing_job(self, arguments: Sequence[str]) -> Iterator[Iterator[str]]:
        """Yields a job's output. At the end of the block the job is stopped and forgotten."""
        job_id = self.submit(arguments, {})
        try:
            with closing(self.follow(job_id)) as output:
                yield output
        finally:
            with suppress(TownsmithError):
                self.stop(job_id)
                with self._explained():
                    self._client.delete_job(job_id)

    def _wait(self, job_id: str) -> None:
        with self._explained():
            while not self._client.get_job_status(job_id).is_terminal():
                time.sleep(_POLL_SECONDS)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from ray.exceptions import AuthenticationError

        try:
            yield
        except AuthenticationError:
            raise InputError(f"{self.address} refused this machine's token, or it has none. {TOKEN_CURE}") from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.address} does not answer as a Ray job server ({error}). Its port is usually {_DEFAULT_PORT}, "
                "and its head needs ray[default]."
            ) from None
        except RuntimeError as error:
            raise TownsmithError(f"{self.address} refused the request: {str(error).strip().splitlines()[-1]}") from None


def _in_this_thread(pieces: AsyncIterator[str]) -> Iterator[str]:
    """An asynchronous generator as a plain one. Its loop has a thread of its own, because a notebook's has one."""
    loop = asyncio.new_event_loop()

    async def following() -> str | None:
        return await anext(pieces, None)

    async def end() -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        if isinstance(pieces, AsyncGenerator):
            await pieces.aclose()

    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    try:
        while (text := asyncio.run_coroutine_threadsafe(following(), loop).result()) is not None:
            yield text
    finally:
        with suppress(Exception):
            asyncio.run_coroutine_threadsafe(end(), loop).result(_POLL_SECONDS * 10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _record(job: "JobDetails") -> JobRecord:
    started = (job.start_time or 0) / 1000
    return JobRecord(job.submission_id or "", job.status.value.lower(), job.message or "", started, job.metadata or {})
