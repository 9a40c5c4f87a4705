"""Locks that make two runs take turns. The system releases them when their holder dies."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import func, select

from pipeline.warehouse.database import Warehouse


def locked(
    warehouse: Warehouse, name: str, on_wait: Callable[[], None] = lambda: None, *, shared: bool = False
) -> AbstractContextManager[None]:
    """Hold the warehouse's lock of this name, waiting for it if need be.

    On PostgreSQL, holders of a `shared` lock do not wait for each other.
    """
    if warehouse.path:
        return _file_lock(warehouse.path, name, on_wait)
    return _advisory_lock(warehouse, name, on_wait, "_shared" if shared else "")


@contextmanager
def _file_lock(database: Path, name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    database = database.resolve()
    lock = FileLock(database.with_name(f".{database.name}.locks") / name, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _advisory_lock(warehouse: Warehouse, name: str, on_wait: Callable[[], None], mode: str) -> Iterator[None]:
    key = int.from_bytes(hashlib.sha256(f"bondfactor {name}".encode()).digest()[:8], signed=True)
    with warehouse.reading() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        try:
            if not connection.scalar(select(getattr(func, f"pg_try_advisory_lock{mode}")(key))):
                on_wait()
                connection.execute(select(getattr(func, f"pg_advisory_lock{mode}")(key)))
            yield
        finally:
            # Ending the session frees the lock, and works even when the server has gone.
            connection.invalidate()
