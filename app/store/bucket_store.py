"""A run folder in S3 or Google Cloud Storage, where an object appears only once it is whole."""

import json
import os
import secrets
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import parse_qsl, urlencode, urlsplit

import pyarrow as pa
from pyarrow import fs

from townsmith.core.errors import InputError, TownsmithError
from townsmith.store.abstract_store import LOCK_FILE, Store, is_bookkeeping, without_password

HEARTBEAT_SECONDS = 2.0
LEASE_SECONDS = 12.0
"""A lock that has not changed for this long belongs to a writer that is gone."""
_SETTLE_SECONDS = 1.0
_READS = 20


class BucketStore(Store):
    """The objects under an `s3://` or `gs://` address, reached through Arrow's file systems."""

    def __init__(self, uri: str) -> None:
        self._uri, self.location = uri, without_password(uri)
        if urlsplit(uri).scheme not in ("s3", "gs") or not urlsplit(uri).netloc:
            raise InputError(
                f"{self.location}: is not a place for a run. Give a folder, s3://BUCKET/PATH or gs://BUCKET/PATH."
            )
        with self._explained("be opened", InputError):
            self._bucket, root = fs.FileSystem.from_uri(_with_defaults(uri))
        self._root = root.rstrip("/")
        self._lease_lost = False

    def within(self, folder: str) -> Store:
        """The address keeps its options, such as an endpoint."""
        path, mark, query = self._uri.partition("?")
        return BucketStore(f"{path.rstrip('/')}/{folder}{mark}{query}")

    def read(self, name: str) -> bytes | None:
        """Arrow asks for the size and then the bytes, so an object that is replaced in between is read again."""
        path = f"{self._root}/{name}"
        with self._explained("be read", InputError), suppress(FileNotFoundError):
            for _ in range(_READS):
                data = self._get(path)
                if self._is_whole(name, data):
                    break
            return data
        return None

    def _get(self, path: str) -> bytes:
        """In one request. From S3 a stream takes one for each piece, and the pieces could be of different objects."""
        is_s3 = self._bucket.type_name == "s3"
        with self._bucket.open_input_file(path) if is_s3 else self._bucket.open_input_stream(path, None) as file:
            return file.read()

    def _is_whole(self, name: str, data: bytes) -> bool:
        """The size alone can mislead, since an object that is rewritten often may have gone back to it."""
        if name.startswith(("inputs/", "outputs/")) or not name.endswith((".json", ".parquet")):
            return name == LOCK_FILE or self._bucket.get_file_info(f"{self._root}/{name}").size == len(data)
        if name.endswith(".parquet"):
            return data.endswith(b"PAR1")
        try:
            json.loads(data)
        except ValueError:
            return False
        return True

    def names(self, folder: str = "") -> list[str]:
        """The objects and prefixes directly under a prefix, in order."""
        if self._bucket.type_name == "gcs":
            # Here Arrow lists a folder only if an object marks it, so folders are found from the files in them.
            return sorted({name.removeprefix(folder).lstrip("/").partition("/")[0] for name in self.files(folder)})
        return sorted(info.base_name for info in self._listing(folder, recursive=False))

    def files(self, folder: str = "") -> list[str]:
        """Every object under a prefix, by its name from the root, in order."""
        return sorted(
            info.path[len(self._root) + 1 :] for info in self._listing(folder, recursive=True) if info.is_file
        )

    def _listing(self, folder: str, recursive: bool) -> list[fs.FileInfo]:
        selector = fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), allow_not_found=True, recursive=recursive)
        with self._explained("be listed", InputError):
            return [info for info in self._bucket.get_file_info(selector) if not is_bookkeeping(info.path)]

    def write(self, name: str, data: bytes) -> None:
        """Upload an object. Raises `TownsmithError` if another writer has taken the lock over."""
        if self._lease_lost:
            raise TownsmithError(f"{self.location}: another writer has taken this run over. Let that one finish.")
        with self._explained(f"take {name}", TownsmithError):
            self._put(name, data)

    def _put(self, name: str, data: bytes) -> None:
        # Arrow stores a stream when it is dropped, so an interrupt before the data is written would store it empty.
        with _signals_deferred(), self._bucket.open_output_stream(f"{self._root}/{name}", compression=None) as stream:
            stream.write(data)

    def remove(self, name: str) -> None:
        """Delete an object, if it is there."""
        with self._explained(f"drop {name}", TownsmithError), suppress(FileNotFoundError):
            self._bucket.delete_file(f"{self._root}/{name}")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Buckets have no locks, so the writer keeps changing an object, and others watch it. No clocks need agree."""
        self._wait_out_lease()
        mark = secrets.token_hex(8).encode()
        with self._explained("be written to", InputError):
            self._put(LOCK_FILE, mark)
        # Of two writers that start together, the later one's mark stands.
        time.sleep(_SETTLE_SECONDS)
        if self.read(LOCK_FILE) != mark:
            raise self.in_use_error()
        done = threading.Event()
        heartbeat = threading.Thread(target=self._renew_lease, args=(mark, done), daemon=True)
        heartbeat.start()
        try:
            yield
        finally:
            done.set()
            heartbeat.join()
            if not self._lease_lost:
                with suppress(TownsmithError):
                    self.remove(LOCK_FILE)

    def has_writer(self) -> bool:
        """A lock that looks old is also watched for two heartbeats, in case this machine's clock is wrong."""
        with self._explained("be read", InputError):
            lock = self._bucket.get_file_info(f"{self._root}/{LOCK_FILE}")
        if not lock.is_file or time.time() - lock.mtime.timestamp() < LEASE_SECONDS:
            return lock.is_file
        first = self.read(LOCK_FILE)
        time.sleep(2 * HEARTBEAT_SECONDS)
        return self.read(LOCK_FILE) != first

    def _wait_out_lease(self) -> None:
        first, deadline = self.read(LOCK_FILE), time.monotonic() + LEASE_SECONDS
        while first is not None and time.monotonic() < deadline:
            time.sleep(HEARTBEAT_SECONDS / 2)
            latest = self.read(LOCK_FILE)
            if latest is None:
                return
            if latest != first:
                raise self.in_use_error()

    def _renew_lease(self, mark: bytes, done: threading.Event) -> None:
        while not done.wait(HEARTBEAT_SECONDS):
            # A passing fault is no reason to stop. A lasting one fails the run's own writes.
            with suppress(TownsmithError, OSError):
                if not (self.read(LOCK_FILE) or mark).startswith(mark):
                    self._lease_lost = True
                    return
                self._put(LOCK_FILE, mark + secrets.token_hex(4).encode())

    @contextmanager
    def _explained(self, action: str, kind: type[TownsmithError]) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            raise kind(
                f"{self.location}: could not {action} ({error}). Check that the bucket exists, and this machine's "
                "credentials for it. What was stored before is intact."
            ) from error


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Python's signal handlers run when the block has ended. They only ever run in the main thread."""
    numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else ()
    handlers = {int(number): own for number in numbers if callable(own := signal.getsignal(number))}
    arrived: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            handlers[number](number, None)


def _with_defaults(uri: str) -> str:
    """Take the endpoint from the usual variables.

    The region in them is the user's, and goes only to another server. Amazon is asked for the bucket's own.
    """
    parts = urlsplit(uri)
    if parts.scheme == "gs":
        emulator = os.environ.get("STORAGE_EMULATOR_HOST", "")
        endpoint = urlsplit(emulator if "://" in emulator else f"http://{emulator}")
        options = {"retry_limit_seconds": "30"}
        if emulator and "@" not in parts.netloc:
            # As in Google's own clients, no credentials are looked for, and none are sent to an emulator.
            parts = parts._replace(netloc=f"anonymous@{parts.netloc}")
    else:
        endpoint = urlsplit(os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or "")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or ""
        options = {"region": region} if endpoint.netloc or "endpoint_override" in dict(parse_qsl(parts.query)) else {}
    options |= {"endpoint_override": endpoint.netloc, "scheme": endpoint.netloc and endpoint.scheme}
    options = {key: value for key, value in options.items() if value} | dict(parse_qsl(parts.query))
    return parts._replace(query=urlencode(options)).geturl()
