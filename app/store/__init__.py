"""What runs, sweeps and ledgers keep on a disk or in a bucket, and what can be read from that.

Each file appears whole or not at all, and rows are stored before anything that counts them. So a folder can be read
at any moment, and carried on after any crash.

- `abstract_store.py`, `file_store.py` and `bucket_store.py`: files under one root, with one writer at a time.
- `run_folder.py`, `record.py` and `evaluations.py`: a run's format. `stored_folder.py` is the base of each kind.
- `stored_study.py`, `resuming.py` and `trust.py`: a run's copy of its study, and whether that may go on or execute.
- `former_site.py`: the site of a run that earlier readers made.
- `manifest.py`, `protection.py` and `repair.py`: what a run began with, what no export may replace, and damaged files.
- `saving.py`: keeping a folder up to date during a search.
- `tally.py`, `archive.py` and `selection.py`: totals, the front and the map, and picking out designs.
- `sweep_folder.py` and `statistics.py`: a sweep's format, and comparing its cases.
- `ledger/`: the record of a script's calls.
"""
