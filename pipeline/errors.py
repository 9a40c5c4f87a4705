"""The error that a user can mend."""


class BondfactorError(ValueError):
    """Bad input or settings. The message names the file, row or setting, and the remedy."""
