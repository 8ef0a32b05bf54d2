"""The ledger: a folder that records every call made through a service, so that a script can be run again.

`digests` says when two calls are the same, `values` stores results without pickle, `folder` is the format, `writer`
records and replays, and `results` and `report` read.
"""
