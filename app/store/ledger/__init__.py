"""The ledger: a folder that records every call made through a service, so that a script can be run again.

A call is known by a digest of its function, its arguments and its seed. One whose digest is stored is answered from
the ledger, and is not computed again.

- `digests.py`: when two calls are the same.
- `values.py`: results as text, without pickle.
- `rows.py`: from a call and its result to a row, and back.
- `folder.py`: the format.
- `reading.py`: the latest and the best rows, for a reader.
"""
