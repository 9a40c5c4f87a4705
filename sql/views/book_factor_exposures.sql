-- Money that each book, its liabilities and its surplus lose when a factor rises one standard deviation.
-- gap_money_per_deviation: The book's loss less the liabilities', in currency units.
SELECT market, as_of_date, portfolio, basis, factor, money_per_deviation, liability_money_per_deviation,
       money_per_deviation - liability_money_per_deviation AS gap_money_per_deviation
FROM stored_book_factor_durations
