"""The functions and classes that `townsmith` exports. They check their arguments, and leave the work to the engine.

Heavy code is imported where it is used, so that reading a run's results loads no model and no GIS library.

- `commands.py`: the verbs of the command line, such as `run`, `check` and `export`.
- `run.py`, `live_run.py`, `sweep.py`, `ledger.py` and `design.py`: what those return.
- `service.py` and `call_tables.py`: workers for the user's own functions.
- `problem.py`: a study's model, for the user's own optimiser.
- `rasters.py`: tools that need no study.
- `jobs/`: batch jobs on a cluster.
"""
