"""Short hashes that say whether something changed."""

import hashlib
from pathlib import Path

from pydantic import BaseModel


def fingerprint(*parts: object) -> str:
    """A hash of settings, bytes, and anything with a stable `repr`: text, numbers, dates, lists of those."""
    digest = hashlib.blake2b(digest_size=8)
    for part in parts:
        if not isinstance(part, str) and isinstance(part, BaseModel):
            # Without defaults, so that a release which adds a setting recomputes nothing.
            part = part.model_dump_json(exclude_defaults=True)
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()


def file_fingerprint(path: Path | None) -> str | None:
    """SHA-256 of a file's content, or None where there is no file to read."""
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
