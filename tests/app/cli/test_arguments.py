"""What the command line takes, and what it refuses."""

import pytest

from tests.commands import cli_in_process


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.toml"], "no such study file"),
        (["waterfrnt"], "Did you mean waterfront"),
        (["waterfront", "--set", "generations"], "is not KEY=VALUE"),
        (["waterfront", "--set", "seed.x=1"], "seed is a single value"),
        (["waterfront", "--seed", "-1"], "seed is -1"),
    ],
)
def test_wrong_arguments_give_status_2(tmp_path, arguments, message):
    done = cli_in_process("run", *arguments, "--out", tmp_path / "run")
    assert (done.returncode, message in done.stderr, (tmp_path / "run").exists()) == (2, True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "message"), [("notes.txt", "is not empty"), ("run.json", "townsmith resume")])
def test_a_folder_in_use_is_left_as_it_is(tmp_path, name, message):
    (tmp_path / name).write_text("mine")
    done = cli_in_process("run", "waterfront", "--out", tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_overrides_reach_any_depth(harbour_study):
    done = cli_in_process(
        "check",
        harbour_study,
        "--quick",
        "--set",
        "site.roads.layer=roads",
        "--set",
        "model.sun=avoid",
        "--set",
        "seed=7",
    )
    assert {"  seed = 7", '  model.sun = "avoid"', '  site.roads.layer = "roads"'} <= set(done.stdout.splitlines())


def test_the_help_starts_a_newcomer_on_the_garden_suburb():
    assert "townsmith run garden-suburb" in cli_in_process("--help").stdout
