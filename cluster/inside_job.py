"""A job's dealings with Ray from the inside.

It adds its progress to its own metadata on the head, so listing jobs brings that at no cost.
"""

import json
import logging
import os
import threading
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

from townsmith.cluster.ray_internals import HeadClient

_log = logging.getLogger(__name__)

_KEY, _JOB_CONFIG = "progress", "RAY_JOB_CONFIG_JSON_ENV_VAR"
_EVERY_SECONDS, _TIMEOUT = 2.0, 5.0


class JobProgress(NamedTuple):
    """How far a job has got, as `townsmith jobs` lists it. `share` runs from 0 to 1."""

    designs: int = 0
    share: float | None = None
    best_fitness: float | None = None

    @classmethod
    def of(cls, metadata: Mapping[str, str]) -> "JobProgress":
        """From a job's metadata. It is blank if the job has published none."""
        try:
            return cls(*json.loads(metadata[_KEY]))
        except (KeyError, ValueError, TypeError):
            return cls()


def keep_upload_from_workers() -> None:
    """In a job, before it connects. Every node would otherwise download the job's folder, and work in its copy."""
    os.environ[_JOB_CONFIG] = json.dumps(json.loads(os.environ[_JOB_CONFIG]) | {"runtime_env": {}})


class ProgressPublisher:
    """Publishes a job's progress every few seconds, for the length of a `with` block.

    Ray changes a job's record only before and after its process, so neither overwrites the other.
    """

    def __enter__(self) -> Self:
        self._latest: Callable[[], JobProgress] | None = None
        self._published: JobProgress | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_publishing, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(_TIMEOUT)

    def show(self, progress: Callable[[], JobProgress]) -> None:
        """From now on, publish what this function returns. It is called when it is next needed, in another thread."""
        self._latest = progress

    def _keep_publishing(self) -> None:
        is_last, head = False, None
        while not is_last:
            is_last = self._done.wait(_EVERY_SECONDS)
            try:
                if self._latest is not None and (progress := self._latest()) != self._published:
                    head = head or HeadClient(os.environ["RAY_ADDRESS"])
                    job_id = json.loads(os.environ[_JOB_CONFIG])["metadata"]["job_submission_id"]
                    head.set_job_metadata(job_id, _KEY, json.dumps(progress), _TIMEOUT)
                    self._published = progress
            except Exception as error:
                _log.info("The job's progress could not be published: %s", error)
