"""Dagster definitions, and the command line that launches them."""
