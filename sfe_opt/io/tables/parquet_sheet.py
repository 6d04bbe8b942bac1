"""The cells of a Parquet file."""

import re
from decimal import Decimal
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.tables.cells import Cell, Row, Sheet, Unreadable, trimmed
from sfe_opt.io.tables.source import Source
from sfe_opt.market.limits import MOST_BYTES, check_count, counted_as

_INDEX = re.compile(r"__index_level_\d+__")  # What pandas calls an index that has no name.
_NOT_PLAIN = Unreadable("the cell holds a list or bytes. Give one number, name or time.")


def is_parquet(source: Source, raw: bytes) -> bool:
    return raw.startswith(b"PAR1\x15") or source.path.suffix.lower() in (".parquet", ".pq")


def parquet_sheet(source: Source, raw: bytes, table: str) -> Sheet:
    """Rows are numbered as they would be in a CSV file, where the header is the first."""
    place = str(source.path)
    if source.options.sheet is not None:
        raise InputError("this is a Parquet file, so it has no sheets. Remove the option sheet.", place)
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow. Run pip install pyarrow, or save it as CSV.", place) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw))
        _check_size(file.metadata, table)
        # As a dictionary, text that many rows share is unpacked once.
        data = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw), read_dictionary=_texts(file.schema_arrow)).read()
        index = (data.schema.pandas_metadata or {}).get("index_columns", [])
        columns = sorted(zip(data.column_names, data.columns, strict=True), key=lambda named: named[0] not in index)
        header: list[Cell] = ["" if _INDEX.fullmatch(title) else trimmed(title) for title, _ in columns]
        rows = [header, *map(list, zip(*(_cells(column) for _, column in columns), strict=True))]
    except InputError as error:
        raise error.within(place) from None
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"this is not a whole Parquet file ({type(error).__name__}). Save it again.", place) from None
    filled = [Row(number, cells) for number, cells in enumerate(rows, 1) if any(cell != "" for cell in cells)]
    return Sheet(source, (place,), filled)


def _check_size(metadata: Any, table: str) -> None:
    check_count(counted_as(table), metadata.num_rows)
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    check_count("cells", sum(group.column(at).num_values for group in groups for at in range(group.num_columns)))
    if sum(group.total_byte_size for group in groups) > MOST_BYTES:
        raise InputError(f"it unpacks to more than {MOST_BYTES >> 20} MB, which is the limit. Keep fewer rows.")


def _texts(schema: Any) -> list[str]:
    return [field.name for field in schema if str(field.type).endswith(("string", "binary"))]


def _cells(column: Any) -> list[Cell]:
    cells: list[Cell] = []
    for chunk in column.chunks:
        if hasattr(chunk, "dictionary"):
            words = list(map(_cell, chunk.dictionary.to_pylist()))
            cells += ["" if at is None else words[at] for at in chunk.indices.to_pylist()]
        elif str(chunk.type) == "float":  # By way of text, single precision gives 0.1 and not 0.10000000149.
            cells += map(_cell, chunk.cast("string").cast("double").to_pylist())
        else:
            cells += map(_cell, chunk.to_pylist())
    return cells


def _cell(value: Any) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, bool | float):
        return value
    if isinstance(value, int | Decimal):
        return float(value) if abs(float(value)) < 1e15 else str(value)
    return _NOT_PLAIN if isinstance(value, bytes | list | dict) else trimmed(str(value))
