"""Frames to rows and back, a column at a time: row by row is ten times too slow for a backfill."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from sqlalchemy import Boolean, Connection, Date, Float, Integer, LargeBinary, Select, String, Table
from sqlalchemy.types import TypeEngine


def read_frame(connection: Connection, query: Select[Any]) -> pd.DataFrame:
    """The query's rows, with dates as datetime64 and NULL as NaN or NaT."""
    with connection.execute(query) as result:
        # The driver's own rows, without SQLAlchemy's conversion of each value.
        rows = result.cursor.fetchall()
    columns = list(query.selected_columns)
    cells = np.array(rows, dtype=object).reshape(len(rows), len(columns))
    return pd.DataFrame(
        {column.name: _from_database(cells[:, place], column.type) for place, column in enumerate(columns)}
    )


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
        return pd.array(values, dtype="str")
    return values


def write_frame(connection: Connection, table: Table, frame: pd.DataFrame) -> None:
    """Insert the frame's columns that the table has; the table's other columns become NULL."""
    if frame.empty:
        return
    names = [column.name for column in table.columns if column.name in frame]
    arrays = [_to_arrow(frame[name], table.c[name].type) for name in names]
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, names))})"
    if connection.dialect.name == "postgresql":
        _copy(connection, target, names, arrays)
    else:
        rows = list(zip(*map(_to_sqlite, arrays), strict=True))
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})", rows)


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
        return pc.replace_substring(array.cast(pa.string()), "\0", "\ufffd")
    if isinstance(kind, LargeBinary):
        return array.cast(pa.binary())
    return array.cast(pa.bool_() if isinstance(kind, Boolean) else pa.int64())


def _to_sqlite(array: pa.Array) -> list[Any]:
    if pa.types.is_date(array.type):
        array = array.cast(pa.string())
    # A missing number comes out as NaN, which SQLite stores as NULL.
    return array.to_numpy(zero_copy_only=False).tolist()


def _copy(connection: Connection, target: str, names: Sequence[str], arrays: Sequence[pa.Array]) -> None:
    buffer = io.BytesIO()
    columns = pa.table([_hex_if_binary(array) for array in arrays], names=list(names))
    pyarrow.csv.write_csv(columns, buffer, pyarrow.csv.WriteOptions(include_header=False))
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv)") as copy:
        copy.write(buffer.getbuffer())


def _hex_if_binary(array: pa.Array) -> pa.Array:
    if not pa.types.is_binary(array.type):
        return array
    return pa.array([None if v is None else "\\x" + v.hex() for v in array.to_pylist()], pa.string())
