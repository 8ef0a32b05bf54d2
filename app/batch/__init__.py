"""Batch jobs from the cluster's side: `python -m townsmith.batch` is what Ray's job server starts on the head.

Its working folder is the bundle that `townsmith.api.jobs` sent. `running.py` carries out the study, sweep or script
in that, and publishes how far it has got.
"""
