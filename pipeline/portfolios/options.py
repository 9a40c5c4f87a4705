"""What a portfolio is built to do."""

from pipeline.options import Options


class PortfolioOptions(Options):
    """What a portfolio is built to do."""
