-- The optimised portfolios' risk split into its parts and under both models, with yield and trading cost.
SELECT market, as_of_date, portfolio, kind, status, horizon_years, expected_return_pct, risk_pct,
       systematic_risk_pct, specific_risk_pct, single_index_risk_pct, factor_risk_pct, sharpe_ratio,
       yield_pct, holdings, trading_cost, model_id
FROM stored_portfolios
