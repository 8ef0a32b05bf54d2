"""Servers to try things on, and a small site that has a plan in a moment."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import shapely

from samples.sites import BRITISH_GRID, layer, on_the_map
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.server.options import ServerOptions
from townsmith.server.records import GOING
from townsmith.server.serving import Server, listening

TOKEN = "a-token-for-tests"
PADDOCK = {
    "site": {"boundary": {"path": "paddock.gpkg", "layer": "boundary"}, "network": "paddock.gpkg"},
    "model": {"kind": "masterplan", "homes": 70},
    "optimiser": {"population": 6, "generations": 2},
}


def write_paddock(folder):
    """3 ha beside one road. Returns its file, which `PADDOCK` names."""
    field, road = shapely.box(0, 0, 200, 150), shapely.LineString([(-80, -8), (280, -8)])
    layers = layer("boundary", [on_the_map(field)]) | layer("network", [on_the_map(road)])
    write_geopackage(layers, BRITISH_GRID, folder / "paddock.gpkg")
    return folder / "paddock.gpkg"


def client_of(url, token=TOKEN):
    headers = {} if token is None else {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=url, headers=headers, timeout=300, trust_env=False)


@contextmanager
def served(folder, **options):
    """In a thread of this process, on loopback. Yields a client that has the token. Runs use no Ray."""
    server = Server(ServerOptions(folder=folder, token=TOKEN, **{"workers": 0} | options))
    folder.mkdir(exist_ok=True)
    with listening("127.0.0.1", 0) as listener:
        url, thread = (
            f"http://127.0.0.1:{listener.getsockname()[1]}",
            threading.Thread(target=server.run, args=[[listener]]),
        )
        thread.start()
        try:
            with client_of(url) as client:
                yield client
        finally:
            server.workspace.closing.set()
            server.should_exit = True
            thread.join()


class ServerProcess:
    """`townsmith serve`, which can be ended and started again on the same port."""

    def __init__(self, folder, *flags, token=TOKEN):
        self._folder, self._flags, self._port = folder, flags, 0
        self._environment = os.environ | {"TOWNSMITH_TOKEN": token or ""}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.end()

    def start(self):
        command = ["-m", "townsmith", "serve", "--dir", self._folder, "--port", self._port, *self._flags]
        self.process = subprocess.Popen(
            [sys.executable, *map(str, command)], stdout=subprocess.PIPE, text=True, env=self._environment
        )
        self.printed = ""
        for line in self.process.stdout:
            self.printed += line
            if line.startswith("Ctrl-C"):
                break
        self.url, self._port = re.search(r"http://127.0.0.1:(\d+)", self.printed).group(0, 1)
        return self

    def end(self, how=signal.SIGINT):
        """Returns its exit status."""
        self.process.send_signal(how)
        self.process.communicate(timeout=120)
        return self.process.returncode


def ok(answer):
    assert answer.is_success, answer.text
    return answer


def new_study(client, tables, *files, name="mine"):
    """From its tables or its TOML. Returns its id."""
    given = {"toml" if isinstance(tables, str) else "tables": tables}
    study = ok(client.post("/studies", json={"name": name, **given})).json()["id"]
    for path in files:
        ok(client.put(f"/studies/{study}/files/{path.name}", content=path.read_bytes()))
    return study


def new_run(client, study, overrides=None):
    return ok(client.post("/runs", json={"study": study, "overrides": overrides or {}})).json()["id"]


def state_when(client, run, condition=lambda state: state["status"] not in GOING, seconds=300):
    """By default, when it has ended."""
    deadline = time.monotonic() + seconds
    while not condition(state := ok(client.get(f"/runs/{run}")).json()):
        assert time.monotonic() < deadline and state["status"] != "failed", state
        time.sleep(0.1)
    return state
