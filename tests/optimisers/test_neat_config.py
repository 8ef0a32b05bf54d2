"""A neat-python config file as a study's search."""

import numpy as np
import pytest

import townsmith
from samples.sites import real_file, write_harbour
from tests.pictures import undrawn
from townsmith.optimisers.neat_settings import NeatSettings


def config_text(**changes):
    sections = NeatSettings(activations=["gauss"], hidden_nodes=1).sections()
    sections["DefaultGenome"] |= {"num_inputs": "7", "num_outputs": "1", "initial_connection": "full"} | changes
    body = "".join(f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in sections.items())
    return f"[NEAT]\npop_size = 14  # small\nfitness_threshold = 3.9\n{body}"


def run_with_config(folder, config):
    (folder / "s.toml").write_text(
        f"site.boundary = '{write_harbour(folder).with_suffix('.gpkg')}'\nmodel.kind = 'massing'"
    )
    return townsmith.run(
        folder / "s.toml", folder / "run", workers=0, overrides={"optimiser.config": config, "optimiser.generations": 2}
    )


@pytest.mark.slow
def test_a_neat_config_drives_the_search_and_is_stored_with_the_run(tmp_path, capfd):
    (tmp_path / "neat.cfg").write_text(config_text(), encoding="utf-16")
    first = run_with_config(tmp_path, "neat.cfg").evaluations.to_pylist()[:15]
    assert [row["generation"] for row in first] == [0] * 14 + [1]
    network = townsmith.CppnSpace(2, 4).decode(first[0]["genome"])
    assert (first[0]["genome"].count("gauss"), len(network.links)) == (5, 2 + 4)
    assert capfd.readouterr().err == ""
    (tmp_path / "neat.cfg").unlink()
    assert townsmith.resume(tmp_path / "run", generations=3, workers=0).status == "finished"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (config_text(weight_mutate_rat="0.1"), "unknown key weight_mutate_rat .* Did you mean weight_mutate_rate"),
        (config_text(feed_forward="False"), "cannot be recurrent"),
        (config_text(activation_options="my_sinc"), "not built in"),
        (config_text(conn_add_prob="often"), "conn_add_prob"),
        (config_text().replace("node_add_prob", "#"), "node_add_prob"),
        ("pop_size = 3", "not a neat-python config file"),
    ],
    ids=range(6),
)
def test_a_wrong_neat_config_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "neat.cfg").write_text(text)
    with pytest.raises(townsmith.InputError, match=f"neat.cfg: .*{message}"):
        run_with_config(tmp_path, "neat.cfg")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "population"),
    [("neat-python_v0.92_xor", 150), ("pureples_cppn_xor", 150), ("neat-python_2026_picture2d_cppn", 100)],
)
@undrawn()
def test_config_files_as_people_have_them_run(tmp_path, name, population):
    rows = run_with_config(tmp_path, real_file(f"neat-configs/{name}.cfg")).evaluations
    assert np.bincount(rows["generation"])[0] == population < len(rows)
    assert set(rows["status"].to_pylist()) == {"ok"}
