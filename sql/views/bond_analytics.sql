-- Price, yield, durations and convexity of every plain bond and bill on every day.
SELECT
    market,
    as_of_date,
    bond_id,
    coupon_pct,
    maturity_date,
    settlement_date,
    clean_price,
    accrued,
    dirty_price,
    yield_pct,
    macaulay_duration,
    modified_duration,
    convexity,
    fisher_weil_duration,
    model_dirty_price,
    yield_error_bp,
    current_yield_pct,
    instrument,
    amount_outstanding,
    is_synthetic
FROM stored_bond_analytics
