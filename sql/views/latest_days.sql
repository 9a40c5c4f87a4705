-- Each market's newest complete day, which is the day that the `latest_*` views show.
SELECT market, as_of_date, fresh_until, held_back
FROM stored_published_days
