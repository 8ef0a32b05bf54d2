import os

import pytest

from townsmith import TownsmithError
from townsmith.api.jobs.transfer import receive, send


def test_a_folder_crosses_in_any_pieces_amid_other_output(tmp_path, capsys):
    files = {"a": b"", "b/c d": os.urandom(1_200_000), "run.json": b"{}", "é": b"\n"}
    (tmp_path / "from/b").mkdir(parents=True)
    for name, data in files.items():
        (tmp_path / "from" / name).write_bytes(data)
    send(str(tmp_path / "from"))
    output = f"Running entrypoint\n{capsys.readouterr().out}"
    receive((output[at : at + 9999] for at in range(0, len(output), 9999)), tmp_path / "to")
    assert {name: (tmp_path / "to" / name).read_bytes() for name in files} == files
    lines = output.splitlines(keepends=True)
    lost_piece = "".join(lines[:2] + lines[3:])
    for damaged in (
        output[:-45],
        lost_piece,
        output.replace('"data": "', '"data": "AAAA'),
        "No module named townsmith",
    ):
        with pytest.raises(TownsmithError, match="did not arrive whole"):
            receive([damaged], tmp_path / "damaged")
