-- Each traded bond against the day's primary curve. Under a bootstrapped curve the pillars are fair
-- by construction. Close to maturity a tick of price is many basis points, so read price_error there.
-- model_yield_pct: The yield that the bond would have at its model price.
-- price_error: Market price less model price, per 100 face; positive is rich.
-- verdict: `cheap` or `rich` when the yield is more than 1 bp above or below the model's, else `fair`.
SELECT
    market,
    as_of_date,
    bond_id,
    instrument,
    coupon_pct,
    maturity_date,
    modified_duration,
    yield_pct,
    yield_pct - yield_error_bp / 100 AS model_yield_pct,
    yield_error_bp,
    dirty_price - model_dirty_price AS price_error,
    CASE
        WHEN yield_error_bp > 1 THEN 'cheap'
        WHEN yield_error_bp < -1 THEN 'rich'
        ELSE 'fair'
    END AS verdict
FROM stored_bond_analytics
WHERE yield_error_bp IS NOT NULL AND NOT is_synthetic
