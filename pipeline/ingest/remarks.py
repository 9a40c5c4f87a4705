"""Rows under the header that are not data: section headings, units, totals and footnotes."""

import re
from collections.abc import Callable

import numpy as np

from pipeline.arrays import Booleans, Integers
from pipeline.ingest.grid import Grid

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totale|sum|summe|gesamt|suma|razem|average|count)\b", re.I)
_FOOTNOTE = re.compile(
    r"[#*©]|//|(sources?|notes?|page|seite|quelle|stand|generated|exported|printed|created|downloaded|"
    r"copyright|disclaimer|end of|last updated?|rows|records)\b|\(?\d+ (rows?|records?)\b",
    re.I,
)
_SPREADSHEET_ERROR = re.compile(r"#(n/a|ref!|value!|name\?|div/0!|num!|null!|#+$)", re.I)
_PROSE = re.compile(r"[^\W\d]{2,}\W+[^\W\d]{2,}")
_VALUE = re.compile(r"[^\s\d]*\d\S*|[-+(]?\d[\d .,']*\W*")
_ONLY_PUNCTUATION = re.compile(r"[-=_+|%* :]+")


def find_remarks(grid: Grid, rows: Integers) -> Booleans:
    """Which of these rows are remarks. A row that could be damaged data is not: it has to be reported."""
    codes = grid.codes[rows]
    first_cells = codes[np.arange(len(rows)), (codes != 0).argmax(axis=1)]
    is_suspect = ~_fits(grid, first_cells, _VALUE.fullmatch)
    if codes.shape[1] > 1:
        is_suspect[is_suspect] = ~_fits(grid, codes[is_suspect, 1], _VALUE.fullmatch)
    is_suspect |= _fits(grid, first_cells, lambda text: _TOTAL.match(text) or _FOOTNOTE.match(text))
    is_remark = np.zeros(len(rows), dtype=bool)
    for position in np.flatnonzero(is_suspect):
        cells = [grid.texts[code] for code in codes[position].tolist() if code]
        is_remark[position] = _is_remark(cells, codes.shape[1])
    return is_remark


def _fits(grid: Grid, cells: np.ndarray, test: Callable[[str], object]) -> Booleans:
    return np.isin(cells, [code for code in np.unique(cells).tolist() if test(grid.texts[code])])


def _is_remark(cells: list[str], width: int) -> bool:
    first = cells[0]
    if _SPREADSHEET_ERROR.match(first):
        return False
    if _TOTAL.match(first):
        return len(cells) < width or len(first.split()) == 1 or width == 2
    if _FOOTNOTE.match(first) and (len(cells) <= max(2, width // 3) or first[0] == "#" or ":" in first):
        return True
    if any(map(_VALUE.fullmatch, cells)):
        return False
    if all(map(_ONLY_PUNCTUATION.fullmatch, cells)):
        return True
    has_digits = any(character.isdigit() for cell in cells for character in cell)
    is_prose = any(map(_PROSE.search, cells))
    return (is_prose and len(cells) < max(width, 2)) or (width > 2 and not has_digits)
