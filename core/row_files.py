"""Rows as Parquet bytes, and genomes packed so that the driver can pass them on without reading them.

Genomes are nine tenths of a run's bytes. Packed, a table has a binary `genome` column in which the first row of each
group holds the whole group's, compressed, and the other rows are null. Packed tables can be joined, but not sliced.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

PACKING = 8
"""About how much smaller packed rows are."""


def stream_of(tables: Sequence[pa.Table], compression: str | None = None) -> bytes:
    """Tables of one schema as an Arrow stream, which is far quicker to send than their pickles."""
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)
    with pa.ipc.new_stream(sink, tables[0].schema, options=options) as stream:
        for table in tables:
            stream.write_table(table)
    return sink.getvalue().to_pybytes()


def tables_in(stream: bytes) -> list[pa.Table]:
    """The tables in a stream from `stream_of`: one for each chunk of those that were written."""
    batches = pa.ipc.open_stream(stream, options=pa.ipc.IpcReadOptions(use_threads=False))
    return [pa.Table.from_batches([batch]) for batch in batches]


def packed(rows: pa.Table) -> pa.Table:
    """The rows, with all their genomes compressed as one group."""
    genomes = stream_of([rows.select(["genome"])], "zstd")
    return _with_genomes(rows, pa.array([genomes, *[None] * (len(rows) - 1)], pa.binary()))


def is_packed(rows: pa.Table) -> bool:
    """Whether the rows' genomes are packed."""
    return "genome" in rows.schema.names and rows.schema.field("genome").type == pa.binary()


def unpacked(rows: pa.Table) -> pa.Table:
    """The rows with each genome as text again. A table that is not packed is left as it is."""
    if not is_packed(rows):
        return rows
    groups = [table for stream in rows["genome"].drop_null().to_pylist() for table in tables_in(stream)]
    return _with_genomes(rows, pa.concat_tables(groups)["genome"])


def parquet_of(rows: pa.Table) -> bytes:
    """The bytes of a Parquet file of the rows, packed or not."""
    sink = pa.BufferOutputStream()
    statistics = ["design_id", "fitness"]
    pq.write_table(unpacked(rows), sink, compression="zstd", use_dictionary=False, write_statistics=statistics)
    return sink.getvalue().to_pybytes()


def encode_file(_: None, stream: bytes) -> bytes:
    """`parquet_of`, as a task."""
    return parquet_of(pa.concat_tables(tables_in(stream)))


def _with_genomes(rows: pa.Table, genomes: pa.Array | pa.ChunkedArray) -> pa.Table:
    return rows.set_column(rows.schema.get_field_index("genome"), "genome", genomes)
