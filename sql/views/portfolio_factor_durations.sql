-- Each portfolio's factor durations and convexities, beside those of its liabilities.
SELECT market, as_of_date, portfolio, basis, factor, factor_duration_bp, liability_factor_duration_bp,
       factor_convexity_bp, liability_factor_convexity_bp
FROM stored_portfolio_factor_durations
UNION ALL
SELECT market, as_of_date, portfolio, basis, factor, factor_duration_bp, liability_factor_duration_bp,
       factor_convexity_bp, liability_factor_convexity_bp
FROM stored_book_factor_durations
