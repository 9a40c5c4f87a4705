-- Each condition and limit of an optimised portfolio, measured on its final holdings.
-- gap: The achieved figure less the required one.
SELECT market, as_of_date, portfolio, condition, unit, relation, required, achieved,
       achieved - required AS gap, is_met
FROM stored_portfolio_conditions
