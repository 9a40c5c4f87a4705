"""Locks that make two runs take turns. The system releases them when their holder dies."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout
from sqlalchemy import func, select

from pipeline.warehouse.database import Warehouse


@contextmanager
def exclusive(warehouse: Warehouse, name: str, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the warehouse's lock of this name, waiting for it if need be."""
    if warehouse.path:
        folder = warehouse.path.with_name(f".{warehouse.path.name}.locks")
        lock = FileLock(folder / name)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
        return
    key = int.from_bytes(hashlib.sha256(f"bondfactor {name}".encode()).digest()[:8], signed=True)
    with warehouse.reading() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        try:
            if not connection.scalar(select(func.pg_try_advisory_lock(key))):
                on_wait()
                connection.execute(select(func.pg_advisory_lock(key)))
            yield
        finally:
            # Ending the session frees the lock, and works even when the server has gone.
            connection.invalidate()
