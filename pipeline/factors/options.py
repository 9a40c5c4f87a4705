"""How the factor model is fitted."""

from pipeline.options import Options


class FactorModelOptions(Options):
    """How the factor model is fitted."""
