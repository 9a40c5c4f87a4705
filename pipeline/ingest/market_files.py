"""Reading one of a market's files, whichever layout it has."""

from datetime import date

from pipeline.ingest.layouts import fedinvest, quote_table
from pipeline.ingest.market_file import MarketFile
from pipeline.ingest.options import ReadOptions
from pipeline.ingest.tables import read_table


def read_market_file(
    name: str, content: bytes, options: ReadOptions, as_of_date: date | None = None
) -> MarketFile:
    """The quotes, rates or bond terms in a file. `as_of_date` dates a file that has no dates of its own."""
    table = read_table(name, content, options, fedinvest.implied_headers)
    return (fedinvest if fedinvest.matches(table) else quote_table).read(table, as_of_date)
