-- Each book's key-rate durations and money per basis point, beside its liabilities'.
-- gap_money_per_bp: Surplus lost if this key rate rises a basis point, in currency units.
SELECT market, as_of_date, portfolio, tenor_years, duration, liability_duration, money_per_bp,
       liability_money_per_bp, money_per_bp - liability_money_per_bp AS gap_money_per_bp
FROM stored_book_key_rates
