-- Each book's daily profit split into carry, each factor, convexity and the rest. The parts add up to it.
SELECT market, as_of_date, portfolio, part, profit, return_bp, factor_move
FROM stored_book_return_parts
