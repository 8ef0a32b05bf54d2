"""`townsmith serve`: studies and runs over HTTP, and the studio, a page for designers that uses them.

A server has one folder. Its `studies/` are ordinary studies and its `runs/` ordinary runs, which the command line can
use too. Searches go on in processes of their own, and designs are developed in the server's.

- `serving.py` and `application.py`: starting it, and putting it together from its `options.py`.
- `guard.py` with `throttle.py`, and `names.py`: what a request must pass, and what it may name.
- `routes/`, with `records.py` and `errors.py`: what can be asked, and the answers. `monitoring.py` counts them.
- `studies.py`, `runs.py` and `labels.py`: the folders. `run_queue.py` starts a `runner.py` for each run in turn.
- `warm.py`: the studies and designs that are kept in memory.
- `sites.py`, `form.py`, `pins.py` and `run_views.py`: what the studio draws. Its own files are in `studio/`.
"""
