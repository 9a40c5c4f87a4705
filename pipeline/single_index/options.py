"""How the single-index model is estimated."""

from pipeline.options import Options


class SingleIndexOptions(Options):
    """How the single-index model is estimated."""
