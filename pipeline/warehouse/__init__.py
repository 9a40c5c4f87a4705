"""The SQL warehouse: schema, transactions and bulk transfers."""
