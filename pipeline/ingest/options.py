"""How a market's files are read."""

from typing import Literal

from pipeline.options import Options


class ReadOptions(Options):
    """What a market's files hold, and what they leave ambiguous."""

    quotes: Literal["bond_prices", "par_yields", "zero_rates"] = "bond_prices"
    download: bool = False
    download_url: str | None = None


MARKET_READ_OPTIONS: dict[str, dict[str, object]] = {"us_par": {"quotes": "par_yields"}}
