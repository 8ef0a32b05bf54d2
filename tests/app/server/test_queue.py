"""Runs over HTTP wait their turn, stop, resume and outlast their server, and have the command line's table."""

import io
import json
import re
import runpy
import signal
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import HILLS, write_hills
from samples.serving import TOKEN, ServerProcess, client_of, new_run, new_study, ok, served, state_when
from tests.commands import cli_in_process, repeatable_table, wait_until
from tests.pictures import undrawn
from tests.stored import unpacked
from townsmith.store.file_store import DiskStore
from townsmith.store.run_folder import RunFolder

SLOWLY = {"model.pause": 0.01}
LAYERS = """
    def layers(self, design):
        import shapely
        return {"site": {"geometry": [shapely.box(0, 0, 9, 9)]}}
"""
pytestmark = pytest.mark.slow


def hills_on(client, folder):
    """Returns the study's id, and the table that the command line gives for it."""
    study = write_hills(folder)
    with undrawn():
        townsmith.run(study, folder / "direct", workers=0)
    return new_study(client, study.read_text(), folder / "hills.py"), repeatable_table(folder / "direct")


def table_of(client, run):
    answer = ok(client.get(f"/runs/{run}/results", params={"format": "parquet"}))
    return pq.read_table(io.BytesIO(answer.content)).drop_columns(["node", "seconds"])


def is_under_way(state):
    return state["generations"] > 0


def test_runs_wait_their_turn_and_stop_and_resume_exactly(tmp_path):
    with served(tmp_path / "served", allow_code=True) as client:
        study, expected = hills_on(client, tmp_path)
        first, second, third = (
            new_run(client, study, SLOWLY | {"optimiser.generations": each}) for each in (9999, 1, 1)
        )
        ok(client.delete(f"/studies/{study}"))
        state_when(client, first, is_under_way)
        assert [(run["id"], run["status"], run["place"]) for run in client.get("/runs").json()] == [
            (third, "queued", 2),
            (second, "queued", 1),
            (first, "running", None),
        ]
        assert 'townsmith_runs{status="queued"} 2.0' in client.get("/metrics").text
        assert client.delete(f"/runs/{first}").status_code == client.post(f"/runs/{first}/resume").status_code == 409
        assert client.get(f"/runs/{third}/results").json() == []
        assert client.get(f"/runs/{third}/designs/best").status_code == 404
        assert [client.post(f"/runs/{run}/stop").json()["status"] for run in (second, third)] == ["stopped"] * 2
        ok(client.post(f"/runs/{first}/stop"))
        assert (
            state_when(client, first)["status"] == "interrupted" and not client.get(f"/runs/{second}").json()["designs"]
        )

        ok(client.post(f"/runs/{second}/resume", json={"generations": 15}))
        with client.stream("GET", f"/runs/{second}/events") as events:
            states = [json.loads(line[5:]) for line in events.iter_lines() if line.startswith("data:")]
        counts = [state["designs"] for state in states]
        assert counts == sorted(counts) and len(set(counts)) > 2 and states[-1]["status"] == "finished"
        assert table_of(client, second).equals(expected)
        assert client.post(f"/runs/{second}/resume").status_code == 409
        assert client.post(f"/runs/{second}/resume", json={"generations": 3}).status_code == 422
        ok(client.delete(f"/runs/{third}"))
        assert client.get(f"/runs/{third}").status_code == 404
        assert new_run(client, new_study(client, "model.kind = 'hills:Hills'", tmp_path / "hills.py")) == "mine-4"


def test_a_design_opens_as_soon_as_the_state_tells_of_it_though_it_is_stored_later(tmp_path):
    with served(tmp_path / "served", allow_code=True) as client:
        study, _ = hills_on(client, tmp_path)
        ok(client.put(f"/studies/{study}/files/hills.py", content=HILLS + LAYERS))
        run = new_run(client, study, SLOWLY | {"optimiser.generations": 9999, "optimiser.population": 10})
        stored, times_ahead = RunFolder(DiskStore(tmp_path / "served/runs" / run)).evaluations, 0
        for _ in range(40):
            told = state_when(client, run, is_under_way)["generations"]
            times_ahead += stored.generation_count() < told
            # The first generation has ten designs, and each later one nine beside its parents' best.
            assert ok(client.get(f"/runs/{run}/designs/{9 * told}")).json()["id"] == 9 * told
            if times_ahead == 3:
                break
            time.sleep(0.15)
        assert times_ahead and client.get(f"/runs/{run}/designs/99999999").status_code == 404


def test_a_run_that_fails_or_is_killed_says_so_and_the_next_one_goes(tmp_path):
    with served(tmp_path / "served", allow_code=True) as client:
        study, _ = hills_on(client, tmp_path)
        broken = new_run(client, study, {"model.broken": True})
        killed = new_run(client, study, SLOWLY | {"optimiser.generations": 9999})
        state_when(client, killed, is_under_way)
        [runner] = [each for each in psutil.Process().children() if f'{killed}"' in " ".join(each.cmdline())]
        runner.kill()
        states = [state_when(client, run) for run in (broken, killed)]
        assert [state["status"] for state in states] == ["failed"] * 2
        assert "AssertionError" in states[0]["error"] and "status -9" in states[1]["error"]


@pytest.mark.ray
def test_runs_on_ray_outlast_a_server_that_is_killed(tmp_path):
    with ServerProcess(tmp_path / "served", "--allow-code", "--workers", 1, token=None) as server:
        tokens = re.findall(r"Token: (\S{32,})", server.printed)
        with client_of(server.url, tokens[0]) as client:
            study, expected = hills_on(client, tmp_path)
            run = new_run(client, study, {"model.pause": 0.02})
            state_when(client, run, is_under_way)
        assert "another server is using it" in cli_in_process("serve", "--dir", tmp_path / "served").stderr
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.end(signal.SIGKILL)
        wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in children))
        assert townsmith.open_run(tmp_path / "served/runs" / run).status == "interrupted"
        tokens += re.findall(r"Token: (\S+)", server.start().printed)
        with client_of(server.url, tokens[1]) as client:
            assert state_when(client, run)["status"] == "finished" and table_of(client, run).equals(expected)
        assert tokens[0] != tokens[1] and server.end() == 0


def test_the_manuals_client_follows_a_run_through_a_restart_and_says_if_there_is_none(tmp_path):
    with ServerProcess(tmp_path / "served", "--workers", 0, "--allow-code") as server:
        service = runpy.run_path(str(Path(__file__).parents[3] / "docs/client.py"))["Townsmith"](server.url, TOKEN)
        study = service.study("hills", {"model": {"kind": "hills:Hills", "pause": 0.01}}, {"hills.py": HILLS})
        run = service.start(study, {"optimiser.generations": 9999})
        patient, hasty = service.follow(run), service.follow(run, patience=1)
        next(hasty), next(filter(is_under_way, patient))
        server.end(signal.SIGTERM)
        with pytest.raises(RuntimeError, match="The server went away"):
            list(hasty)
        server.start()
        service.ask("POST", f"/runs/{run}/stop")
        assert list(patient)[-1]["status"] == "interrupted"
        assert service.ask("DELETE", f"/runs/{run}") is None


def test_a_folder_of_format_1_opens_with_its_names_and_its_queue(tmp_path):
    run, study = (
        unpacked("format-2/neat.zip", tmp_path / "runs/old-1"),
        townsmith.example("suburb", tmp_path / "studies/old"),
    )
    (study.parent / ".server.json").write_text('{"format_version": 1, "name": "Old Mill"}')
    (run / ".server.json").write_text(
        '{"format_version": 1, "name": null, "study": "old", "created": "2027-01-01T12:00:00Z", '
        '"queued": 1798804800.0, "generations": 7, "error": null}'
    )
    (tmp_path / "runs/torn").mkdir()
    (tmp_path / "runs/torn/run.json").write_text("{")
    with served(tmp_path) as client:
        assert client.get("/studies/old").json()["name"] == "Old Mill"
        state = state_when(client, "old-1")
        assert (state["study"], state["status"], state["generations"]) == ("old", "finished", 7)
        assert [run["error"][:30] for run in client.get("/runs").json() if run["error"]] == [
            "runs/torn: run.json is damaged"
        ]
