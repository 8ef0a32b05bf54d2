"""Carries out runs, sweeps and a script's calls: it joins a prepared study, an executor and a folder.

A `Search` never waits, so one thread can advance one run or many. The engine draws nothing: it sends events to
whoever follows a run, and is given `Outputs` for the pictures and reports.

- `opening.py`, `starting.py` and `lifecycle.py`: from a study's name to a finished folder.
- `edits.py` and `unlisted_edits.py`: refusing a run whose stored study has been changed.
- `search.py`: the loop, watched by `failures.py` and `usage.py`. `follow_up.py` runs after it.
- `events.py`, `progress.py` and `interruption.py`: following a run, and stopping it.
- `sweeps.py` and `side_by_side.py`: many runs on one executor.
- `calls.py`, `sender.py` and `ledger_writer.py`: the user's own functions, sent, recorded and replayed.
- `designs.py`, `stored_run.py` and `schemes.py`: one design, developed or scored in this process.
- `estimate.py`: how long a run will take.
"""
