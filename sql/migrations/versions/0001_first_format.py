"""The first warehouse format."""

from alembic import op

from pipeline.warehouse.schema import full_metadata

revision = "0001"
down_revision = None


def upgrade() -> None:
    full_metadata().create_all(op.get_bind())
