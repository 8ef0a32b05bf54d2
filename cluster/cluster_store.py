"""Bytes by name in the head's memory. They outlast every worker, and go when the head does."""

from contextlib import suppress

from ray.experimental import internal_kv


class ClusterStore:
    """It only saves work, so a head that does not answer is taken to hold nothing."""

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace

    def has(self, name: str) -> bool:
        with suppress(Exception):
            return internal_kv._internal_kv_exists(name, namespace=self._namespace)
        return False

    def get(self, name: str) -> bytes | None:
        with suppress(Exception):
            return internal_kv._internal_kv_get(name, namespace=self._namespace)
        return None

    def put(self, name: str, data: bytes) -> None:
        with suppress(Exception):
            internal_kv._internal_kv_put(name, data, overwrite=False, namespace=self._namespace)
