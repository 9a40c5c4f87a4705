-- Where did each book's profit come from: carry, level, slope, curvature, convexity, or something else?
SELECT market, portfolio, part, SUM(profit) AS profit, SUM(ABS(profit)) / COUNT(*) AS mean_daily_size
FROM book_return_parts
GROUP BY market, portfolio, part
ORDER BY market, portfolio, mean_daily_size DESC
