"""A client for `townsmith serve` that needs only Python 3's own library. Paste it into Grasshopper or QGIS."""

import json
import time
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import ProxyHandler, Request, build_opener


class Townsmith:
    """`url` and `token` are those that the server printed. Any refusal is a `RuntimeError` that gives its cure."""

    def __init__(self, url, token):
        self._url, self._token = url.rstrip("/"), token
        # An office's proxy must not be sent the token.
        self._opener = build_opener(ProxyHandler({}))

    def open(self, method, path, body=None, **query):
        """The answer, as a file. `body` is a file's bytes, or anything that JSON can hold."""
        headers = {"Authorization": "Bearer " + self._token, "Content-Type": "application/octet-stream"}
        if body is not None and not isinstance(body, bytes):
            body, headers["Content-Type"] = json.dumps(body).encode(), "application/json"
        try:
            return self._opener.open(
                Request(f"{self._url}{quote(path)}?{urlencode(query)}", body, headers, method=method)
            )
        except HTTPError as error:
            raise RuntimeError(json.load(error)["detail"]) from None

    def ask(self, method, path, body=None, **query):
        """The answer, as JSON."""
        with self.open(method, path, body, **query) as answer:
            return json.loads(answer.read() or "null")

    def study(self, name, tables, files):
        """Make a study from its tables, and its files' bytes or text by their names. Returns its id."""
        study = self.ask("POST", "/studies", {"name": name, "tables": tables})["id"]
        for file, data in files.items():
            self.ask("PUT", f"/studies/{study}/files/{file}", data.encode() if isinstance(data, str) else data)
        return study

    def start(self, study, overrides=None):
        """Queue a run. Returns its id."""
        return self.ask("POST", "/runs", {"study": study, "overrides": overrides or {}})["id"]

    def follow(self, run, patience=60):
        """Yields the run's state whenever that changes, until it ends. It waits so many seconds for a restart."""
        heard = time.monotonic()
        while time.monotonic() - heard <= patience:
            with suppress(OSError, HTTPException), self.open("GET", f"/runs/{run}/events") as events:
                for line in events:
                    if line.startswith(b"data:") and line.endswith(b"\n"):
                        yield (state := json.loads(line[5:]))
                        if state["status"] not in ("queued", "starting", "running", "stopping"):
                            return
                    heard = time.monotonic()
            time.sleep(0.5)
        raise RuntimeError(f"The server went away before {run} ended. Start it again, and the run carries on.")

    def export(self, run, design="best", format="gpkg"):
        """The bytes of a design's file."""
        with self.open("GET", f"/runs/{run}/designs/{design}/export", format=format) as answer:
            return answer.read()

    def score(self, study, blocks, crs=None):
        """Measure blocks, each a list of (x, y) corners and a height. `crs` is theirs, such as "EPSG:27700"."""
        features = [
            {
                "type": "Feature",
                "properties": {"height": height},
                "geometry": {"type": "Polygon", "coordinates": [[*corners, corners[0]]]},
            }
            for corners, height in blocks
        ]
        scheme = {"type": "FeatureCollection", "features": features}
        if crs is not None:
            scheme["crs"] = {"type": "name", "properties": {"name": crs}}
        return self.ask("POST", "/score", json.dumps(scheme).encode(), study=study)
