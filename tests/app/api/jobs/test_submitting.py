"""What is sent as a job, and what is refused before any server is asked."""

import os

import pytest

import townsmith
from samples.own_code import write_ramp
from townsmith.api.jobs.scripts import files_of_script

NO_SERVER = "http://"


def test_a_script_takes_its_modules_and_the_files_that_it_names_but_no_secrets_or_results(tmp_path):
    names = ["config.txt", "data/a.csv", "unnamed.txt", "extra/b.csv", ".env", "runs/old/ledger.json", "unused.py"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("")
    (tmp_path / "beside_it.py").write_text("FOLDER = 'data'")
    (tmp_path / "evolve.py").write_text("import beside_it\nopen('config.txt'), open('.env'), print('runs', '..', '/')")
    sent = files_of_script(tmp_path / "evolve.py", [str(tmp_path / "extra")])
    assert sorted(sent) == ["beside_it.py", "config.txt", "data/a.csv", "evolve.py", "extra/b.csv"]


@pytest.mark.slow
def test_inputs_that_the_job_server_would_not_take_are_refused_by_name(tmp_path):
    (tmp_path / "evolve.py").write_text("open('survey.bin')")
    (tmp_path / "survey.bin").write_bytes(os.urandom(2**20) * 101)
    with pytest.raises(townsmith.InputError, match=r"takes 100 MiB. The largest: survey.bin \(101 MiB\)"):
        townsmith.submit(tmp_path / "evolve.py", NO_SERVER)


def test_options_for_the_other_kind_of_job_are_refused(tmp_path):
    with pytest.raises(townsmith.InputError, match="are for scripts"):
        townsmith.submit(write_ramp(tmp_path), NO_SERVER, arguments=["--fast"])
    with pytest.raises(townsmith.InputError, match="--set is for studies"):
        townsmith.submit(tmp_path / "ramps.py", NO_SERVER, overrides={"seed": 2})
