"""Applies a source's `where` to rows that have been read."""

import sqlite3
from contextlib import closing

import numpy as np

from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features, as_text

FAILING = "Rows that do not match where"


def matching(features: Features, where: str) -> Features:
    """Those that meet an SQL condition on the columns, and on `FID`, which numbers them."""
    names = {name.lower(): name for name in features.columns if "\0" not in name} | {"fid": "FID"}
    columns = [(features.ids if name == "FID" else features.columns[name]).tolist() for name in names.values()]
    rows = ([_as_sql(cell) for cell in row] for row in zip(*columns, strict=True))
    headings = ", ".join('"{}" NUMERIC'.format(name.replace('"', '""')) for name in names.values())
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute(f"CREATE TABLE layer ({headings})")
            database.executemany(f"INSERT INTO layer VALUES ({', '.join('?' * len(names))})", rows)
            found = [row for (row,) in database.execute(f"SELECT FID FROM layer WHERE ({where})")]
        except (sqlite3.Error, UnicodeError):
            raise InputError(
                f'{features.label}: where = "{where}" is not a condition on this layer. Text goes in single quotes, '
                f"and the columns are: {', '.join(features.columns)}."
            ) from None
    return features.without(~np.isin(features.ids, found), FAILING)


def _as_sql(cell: object) -> object:
    is_number = isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 2**63)
    return cell if is_number else as_text(cell) or None
