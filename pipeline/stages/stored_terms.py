"""Bonds' terms, amounts and record dates, merged over the files that gave them."""

import pandas as pd

from pipeline.fingerprints import fingerprint
from pipeline.stages.context import Context
from pipeline.warehouse.tables.sources import source_amounts, source_files, source_record_dates, source_terms


def terms_fingerprint(context: Context) -> str:
    """Changes whenever anything that this module loads does."""
    files = context.read(
        source_files, columns=["sha256", "reading_fingerprint"], where=source_files.c.has_terms
    )
    return fingerprint(files.to_numpy().tolist())


def load_terms(context: Context) -> pd.DataFrame:
    """One row a bond. Each term comes from the latest file that states it."""
    return context.read(source_terms).groupby("bond_id", as_index=False).last()


def load_record_dates(context: Context) -> pd.DataFrame:
    rows = context.read(source_record_dates, columns=["bond_id", "coupon_date", "record_date"]).dropna()
    return rows.drop_duplicates(["bond_id", "coupon_date"], keep="last")


def load_amounts_outstanding(context: Context) -> pd.DataFrame:
    """Each bond's face amount in issue from each `effective_date`, in order of date."""
    rows = context.read(source_amounts)
    if rows.empty:
        return rows
    rows["effective_date"] = rows["effective_date"].fillna(pd.Timestamp("1900-01-01"))
    keys = ["bond_id", "effective_date"]
    # Two files may list the same auction; one file may list two sales on the same day.
    is_latest = rows["file_id"] == rows.groupby(keys)["file_id"].transform("max")
    rows = rows[is_latest | rows["amount_outstanding"].notna()]
    by_date = rows.groupby(keys, as_index=False).agg(
        issued=("amount_issued", "sum"), level=("amount_outstanding", "last")
    )
    # A stated level starts the count afresh.
    since_level = by_date["level"].notna().groupby(by_date["bond_id"]).cumsum()
    steps = by_date["level"].fillna(by_date["issued"])
    by_date["amount_outstanding"] = steps.groupby([by_date["bond_id"], since_level]).cumsum()
    return by_date[[*keys, "amount_outstanding"]].sort_values("effective_date", kind="stable")
