"""Opening a warehouse: creating it, migrating an older one, refusing a newer one."""

import hashlib
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, column, delete, insert, inspect, select, table

from pipeline.errors import BondfactorError
from pipeline.warehouse.database import Warehouse, WarehouseError
from pipeline.warehouse.tables.ledger import warehouse_facts
from pipeline.warehouse.views import SQL_FOLDER, all_views, create_views, drop_views

MIGRATIONS = SQL_FOLDER / "migrations"
VERSION_TABLE = "bondfactor_version"


def known_versions() -> list[str]:
    """Oldest first. Read from the file names, as importing Alembic would slow every command."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def open_warehouse(url: str) -> Warehouse:
    """The warehouse, ready for writing in the current format."""
    warehouse = Warehouse(url)
    if warehouse.path:
        warehouse.path.parent.mkdir(parents=True, exist_ok=True)
    if not _is_current(warehouse):
        from pipeline.warehouse.locks import exclusive

        with exclusive(warehouse, "schema"):
            if not _is_current(warehouse):
                _upgrade(warehouse)
    return warehouse


def open_for_reading(url: str) -> Warehouse | None:
    """The warehouse behind a connection that cannot write, or None if no run has made it yet."""
    warehouse = Warehouse(url, read_only=True)
    if warehouse.path and not warehouse.path.exists():
        return None
    if _stored_version(warehouse) is None:
        warehouse.engine.dispose()
        return None
    return warehouse


def _stored_version(warehouse: Warehouse) -> str | None:
    with warehouse.reading() as connection:
        if not inspect(connection).has_table(VERSION_TABLE):
            return None
        version = connection.scalar(select(column("version_num")).select_from(table(VERSION_TABLE)))
    if version is not None and version not in known_versions():
        warehouse.engine.dispose()
        raise BondfactorError(
            f"The warehouse at {warehouse} has format {version}, newer than this release's "
            f"{known_versions()[-1]}. It was left untouched; upgrade bondfactor."
        )
    return version


def _views_hash() -> str:
    return hashlib.sha256(repr(all_views()).encode()).hexdigest()


def _is_current(warehouse: Warehouse) -> bool:
    if _stored_version(warehouse) != known_versions()[-1]:
        return False
    with warehouse.reading() as connection:
        stored = connection.scalar(select(warehouse_facts.c.value).where(warehouse_facts.c.fact == "views"))
    return stored == _views_hash()


def _upgrade(warehouse: Warehouse) -> None:
    version = _stored_version(warehouse)
    is_older = version != known_versions()[-1]
    if warehouse.path:
        _prepare_sqlite(warehouse.path, backup_of=version if is_older else None)
    with warehouse.transaction() as connection:
        if is_older:
            if warehouse.path:
                # SQLite alters a table by copying it, which a view on it would break.
                drop_views(connection)
            _migrate(connection)
        create_views(connection)
        connection.execute(delete(warehouse_facts).where(warehouse_facts.c.fact == "views"))
        connection.execute(insert(warehouse_facts).values(fact="views", value=_views_hash()))


def _prepare_sqlite(path: Path, backup_of: str | None) -> None:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as source:
            source.execute("PRAGMA journal_mode = WAL")
            if backup_of:
                name = f"{path.name}.format-{backup_of}.{datetime.now(UTC):%Y%m%dT%H%M%S}.backup"
                with closing(sqlite3.connect(path.with_name(name))) as backup:
                    source.backup(backup)
    except sqlite3.Error as error:
        raise WarehouseError(f"The warehouse at {path} could not be prepared: {error}") from None


def _migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
