"""Frames to rows and back, a column at a time: row by row is ten times too slow for a backfill."""

import io
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from sqlalchemy import Boolean, Connection, Date, Float, Integer, LargeBinary, Select, String, Table
from sqlalchemy.types import TypeEngine

_ROWS_A_STATEMENT = 100


def read_frame(connection: Connection, query: Select[Any]) -> pd.DataFrame:
    """The query's rows, with dates as datetime64 and NULL as NaN or NaT."""
    with connection.execute(query) as result:
        # The driver's own rows, without SQLAlchemy's conversion of each value.
        rows = result.cursor.fetchall()
    columns = list(query.selected_columns)
    cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * len(columns)).reshape(-1, len(columns))
    arrays = {
        column.name: _from_database(cells[:, place], column.type) for place, column in enumerate(columns)
    }
    return pd.DataFrame(arrays, copy=False)


def _from_database(values: np.ndarray, kind: TypeEngine[Any]) -> Any:
    if isinstance(kind, Float):
        return values.astype(float)
    if isinstance(kind, Date):
        codes, distinct = pd.factorize(values)
        return np.array([*distinct, None], dtype="datetime64[D]").astype("datetime64[s]")[codes]
    if isinstance(kind, Integer | Boolean):
        numbers = values.astype(float)
        whole = bool if isinstance(kind, Boolean) else np.int64
        return numbers if np.isnan(numbers).any() else numbers.astype(whole)
    if isinstance(kind, String):
        return pd.array(pa.array(values, pa.large_string()), dtype="str")
    return values


def write_frame(connection: Connection, table: Table, frame: pd.DataFrame) -> None:
    """Insert the frame's columns that the table has; the table's other columns become NULL."""
    if frame.empty:
        return
    arrays = {c.name: _to_arrow(frame[c.name], c.type) for c in table.columns if c.name in frame}
    # Passing a NULL costs more than passing a value, and many columns are empty throughout.
    arrays = {name: array for name, array in arrays.items() if array.null_count < len(array)}
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, arrays))})"
    (_copy if connection.dialect.name == "postgresql" else _insert)(connection, target, pa.table(arrays))


def _to_arrow(values: pd.Series, kind: TypeEngine[Any]) -> pa.Array:
    if isinstance(kind, Float):
        return pa.array(values.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    if isinstance(kind, Date):
        dates = values if values.dtype.kind == "M" else pd.to_datetime(values)
        return pa.array(dates.to_numpy().astype("datetime64[D]"), from_pandas=True)
    array = pa.array(values, from_pandas=True)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if isinstance(kind, String):
        # PostgreSQL cannot hold a NUL, and a damaged file can put one into a message.
        array = array.cast(pa.string())
        has_nul = b"\0" in (array.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        return pc.replace_substring(array, "\0", "\ufffd") if has_nul else array
    if isinstance(kind, LargeBinary):
        return array.cast(pa.binary())
    return array.cast(pa.bool_() if isinstance(kind, Boolean) else pa.int64())


def _insert(connection: Connection, target: str, columns: pa.Table) -> None:
    """Many rows to a statement, which SQLite takes twice as fast as one."""
    cells = np.empty(columns.shape, dtype=object)
    for place, column in enumerate(columns.itercolumns()):
        cells[:, place] = _to_sqlite(column.combine_chunks())
    row, whole = f"({', '.join('?' * columns.num_columns)})", len(cells) - len(cells) % _ROWS_A_STATEMENT
    driver: Any = connection.connection.driver_connection
    for part, rows in ((cells[:whole], _ROWS_A_STATEMENT), (cells[whole:], 1)):
        if len(part):
            # OR ROLLBACK spares each statement a journal of its own; a failure ends the transaction anyway.
            statement = f"INSERT OR ROLLBACK INTO {target} VALUES {', '.join([row] * rows)}"
            driver.executemany(statement, part.reshape(len(part) // rows, -1).tolist())


def _to_sqlite(array: pa.Array) -> np.ndarray:
    if pa.types.is_date(array.type) or pa.types.is_string(array.type):
        encoded = array.dictionary_encode(null_encoding="encode")
        return encoded.dictionary.cast(pa.string()).to_numpy(zero_copy_only=False)[encoded.indices.to_numpy()]
    if pa.types.is_boolean(array.type):
        array = array.cast(pa.int8())
    # A missing number comes out as NaN, which SQLite stores as NULL.
    return array.to_numpy(zero_copy_only=False)


def _copy(connection: Connection, target: str, columns: pa.Table) -> None:
    buffer = io.BytesIO()
    columns = pa.table(
        [_hex_if_binary(column) for column in columns.itercolumns()], names=columns.column_names
    )
    pyarrow.csv.write_csv(columns, buffer, pyarrow.csv.WriteOptions(include_header=False))
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv)") as copy:
        copy.write(buffer.getbuffer())


def _hex_if_binary(array: pa.Array) -> pa.Array:
    if not pa.types.is_binary(array.type):
        return array
    return pa.array([None if v is None else "\\x" + v.hex() for v in array.to_pylist()], pa.string())
