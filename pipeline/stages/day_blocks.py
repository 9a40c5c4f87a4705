"""Many days' rows gathered into one frame. A frame for each day would cost more than computing the day."""

from typing import Any

import numpy as np
import pandas as pd

Block = dict[str, Any]
"""Columns of equal length, and single values that hold for all of those rows."""


def frame_of_blocks(blocks: list[Block]) -> pd.DataFrame:
    """The blocks, which all have the same names, one under another."""
    if not blocks:
        return pd.DataFrame()
    arrays = [name for name, value in blocks[0].items() if isinstance(value, np.ndarray)]
    lengths = [len(block[arrays[0]]) for block in blocks]
    values = {name: [block[name] for block in blocks] for name in blocks[0]}
    return pd.DataFrame(
        {
            name: np.concatenate(parts) if name in arrays else np.repeat(parts, lengths)
            for name, parts in values.items()
        }
    )
