"""Reading the columns of a Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mcsim import limits
from mcsim.data.fields import StoredNumber
from mcsim.data.table import SAMPLE_ROWS, Column, Table, require_readable_length
from mcsim.errors import InputError


def parquet_table(content: bytes) -> Table:
    with _reported_as_input_error():
        metadata = pq.read_metadata(pa.BufferReader(content))
        require_readable_length(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        _require_readable_size(sum(group.total_byte_size for group in groups))
        flat = [f.name for f in metadata.schema.to_arrow_schema() if not pa.types.is_nested(f.type)]
        if not metadata.num_rows or not flat:
            raise InputError("found no rows of numbers. Check that it is the right file.")
        # Text stays a dictionary, so that one long value repeated in every row stays small.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        first = next(file.iter_batches(SAMPLE_ROWS, columns=flat))
        names = first.schema.names
        columns = [Column(i, (name,), _as_fields(first[i])) for i, name in enumerate(names)]

    def fields_of(column: Column) -> list[str]:
        namesakes_before = names[: column.position].count(column.name)
        batches = file.iter_batches(columns=[column.name])
        fields = [field for batch in batches for field in _as_fields(batch[namesakes_before])]
        _require_readable_size(sum(map(len, fields)))
        return fields

    def read(value: Column, time: Column | None) -> tuple[range, list[str], list[str]]:
        with _reported_as_input_error():
            values = fields_of(value)
            return range(1, len(values) + 1), values, fields_of(time) if time else []

    return Table(columns, read)


@contextmanager
def _reported_as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, StopIteration) as error:
        raise InputError(f"not a readable Parquet file ({error}). Export it again.") from None


def _require_readable_size(size: int) -> None:
    limits.require_at_most(
        "the unpacked size in bytes", size, limits.DATA_FILE_BYTES, "Export only the series."
    )


def _as_fields(array: Any) -> list[str]:
    if pa.types.is_dictionary(array.type):
        entries = _as_fields(array.dictionary)
        return ["" if i is None else entries[i] for i in array.indices.to_pylist()]
    kind = array.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return ["" if number is None else StoredNumber(number) for number in array.to_pylist()]
    if pa.types.is_timestamp(kind):
        array = pc.cast(array.cast(pa.timestamp(kind.unit)), pa.string())
    return ["" if cell is None else str(cell).strip() for cell in array.to_pylist()]
