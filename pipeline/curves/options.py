"""How spot curves are fitted."""

from pipeline.options import Options


class CurveOptions(Options):
    """How spot curves are fitted."""
