"""A market's conventions, as data."""

from typing import Literal

from pipeline.options import Options


class Conventions(Options):
    """How a market's bonds settle, accrue and quote their yield."""

    coupon_frequency: Literal[1, 2, 4, 12] = 2
    day_count: Literal["ACT/ACT", "30/360", "30E/360", "ACT/365", "ACT/360"] = "ACT/ACT"
    settlement_days: int = 1
    calendar: str = "weekends"


US_TREASURY = Conventions()
UK_GILT = Conventions()
PL_TREASURY = Conventions(coupon_frequency=1, settlement_days=2)
