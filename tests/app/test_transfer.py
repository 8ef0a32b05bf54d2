import os

import pytest

from townsmith import TownsmithError
from townsmith.runs.transfer import receive, send


def test_a_folder_crosses_in_parts_amid_other_output(tmp_path, capsys):
    files = {name: os.urandom(600) for name in ("a", "b/c d", "b/e", "run.json", "é")}
    (tmp_path / "b").mkdir()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    parts, after = [], ""
    while after is not None:
        send(str(tmp_path), after, most_bytes=1000)
        output = f"Running entrypoint\n{capsys.readouterr().out}"
        part, after = receive(output)
        parts.append(part)
    assert [len(part) for part in parts] == [2, 2, 1]
    assert parts[0] | parts[1] | parts[2] == files
    for damaged in (output[:-45], output.replace('"data": "', '"data": "AAAA'), "No module named townsmith"):
        with pytest.raises(TownsmithError, match="did not arrive whole"):
            receive(damaged)
