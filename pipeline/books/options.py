"""A book of given holdings."""

from pipeline.options import Options


class BookOptions(Options):
    """A book of given holdings."""
