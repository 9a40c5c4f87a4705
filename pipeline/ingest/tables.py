"""The one way from a file's bytes to a table, whatever its format and whatever surrounds the data."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from pipeline.arrays import Booleans, Integers
from pipeline.errors import BondfactorError
from pipeline.ingest.delimited import MAX_TITLE_ROWS, read_delimited
from pipeline.ingest.grid import Grid
from pipeline.ingest.headers import header_key, is_known, squeeze
from pipeline.ingest.options import ReadOptions
from pipeline.ingest.remarks import find_remarks
from pipeline.ingest.table import Table
from pipeline.ingest.tenors import parse_tenor
from pipeline.ingest.unpacking import unpack
from pipeline.ingest.workbooks import PARQUET_SIGNATURE, WORKBOOK_SIGNATURES, read_parquet, read_sheets

ImpliedHeaders = Callable[[list[str]], list[str] | None]
BARE_NUMBER = re.compile(r"\d+([.,]\d+)?")
_NUMERIC_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d")


def read_table(
    name: str, content: bytes, options: ReadOptions, implied_headers: ImpliedHeaders = lambda row: None
) -> Table:
    """The table in a file. `implied_headers` knows a headerless layout by one of its rows."""
    content = unpack(name, content)
    score = partial(_header_score, own_headers=frozenset(map(squeeze, options.columns.values())))
    if content.startswith(WORKBOOK_SIGNATURES):
        grid = _choose_sheet(name, read_sheets(name, content), options.sheet, score)
    elif content.startswith(PARQUET_SIGNATURE):
        grid = read_parquet(name, content)
    else:
        grid = read_delimited(name, content, options.encoding, score)

    filled = np.flatnonzero(grid.codes.any(axis=1))
    if not len(filled):
        raise BondfactorError(f"{name} is empty. Export or download it again.")
    top = [grid.row(index) for index in filled[:MAX_TITLE_ROWS]]
    scores = list(map(score, top))
    start = int(np.argmax(scores))
    implied = [(position, found) for position, row in enumerate(top) if (found := implied_headers(row))]
    if scores[start] >= 2 or not implied:
        if not scores[start]:
            start = int(np.argmax([sum(map(bool, row)) for row in top]))
        headers, width, rows = top[start], int(grid.widths[filled[start]]), filled[start + 1 :]
        rows = rows[(grid.codes[rows] != grid.codes[filled[start]]).any(axis=1)]
    else:
        start, headers = implied[0]
        width, rows = len(headers), filled[start:]
    if len(rows) and scores[start] >= 2:
        _refuse_second_table(name, grid, rows, score, filled[start])

    is_remark = find_remarks(grid, rows)
    notes = [_skipped_note(grid.row_numbers[rows[is_remark]])] if is_remark.any() else []
    rows = rows[~is_remark]
    title = " ".join(cell for row in top[:start] for cell in row if cell)
    table = Table(name, options, grid, headers, rows, _is_malformed(grid, rows, headers, width), title, notes)
    if not len(rows):
        raise table.error("there are no rows of data under a header. Export or download it again.")
    _refuse_cut_off(table, width)
    return table


def _header_score(row: list[str], own_headers: frozenset[str]) -> int:
    """How many different headers are recognised in a row."""
    if len(row) < 2 or any(map(_NUMERIC_DATE.match, row)):
        return 0
    labels = [cell for cell in row if 0 < len(cell) < 200 and not BARE_NUMBER.fullmatch(cell)]
    known = {header_key(cell) for cell in labels if is_known(cell) or squeeze(cell) in own_headers}
    tenors = {tenor for cell in labels if (tenor := parse_tenor(cell))}
    first = next(filter(None, row), "")
    if len(known) == 1 and len(first) < 200 and header_key(first) in known:
        return 1 + len(tenors) + len(set(filter(BARE_NUMBER.fullmatch, row)) if len(row) > 3 else ())
    return len(known) + len(tenors)


def _choose_sheet(
    name: str, sheets: dict[str, Grid], wanted: str | None, score: Callable[[list[str]], int]
) -> Grid:
    if wanted in sheets:
        return sheets[wanted]
    if not sheets:
        raise BondfactorError(f"{name} has no visible sheet. Unhide the one with the data.")
    scores = {
        title: max((score(grid.row(index)) for index in range(len(grid.codes))[:MAX_TITLE_ROWS]), default=0)
        for title, grid in sheets.items()
    }
    tables = [title for title in sheets if scores[title] >= 2 and sheets[title].codes.any(axis=1).sum() > 1]
    if len(tables) > 1:
        raise BondfactorError(
            f"{name} has a table on each of the sheets {', '.join(tables)}. Set `sheet` to one of them, "
            "or save each as a file."
        )
    return sheets[tables[0] if tables else max(sheets, key=lambda title: sheets[title].codes.size)]


def _refuse_second_table(
    name: str, grid: Grid, rows: Integers, score: Callable[[list[str]], int], header_row: int
) -> None:
    """Files joined end to end may change their columns on the way, as the Treasury's years do."""
    header = [squeeze(cell) for cell in grid.row(header_row)]
    for position in range(min(2, grid.codes.shape[1])):
        cells = grid.codes[rows, position]
        labels = [code for code in np.unique(cells) if grid.texts[code][:1].isalpha()]
        suspects = rows[np.isin(cells, [code for code in labels if is_known(grid.texts[code])])]
        for index in suspects[:MAX_TITLE_ROWS]:
            row = grid.row(index)
            is_header = score(row) >= max(2, 0.6 * sum(map(bool, row))) and not any(map(str.isdecimal, row))
            if is_header and [squeeze(cell) for cell in row] != header:
                raise BondfactorError(
                    f"{name}, row {grid.row_numbers[index]}: a second table starts here, with other columns "
                    f"than row {grid.row_numbers[header_row]}. Put each table in its own file."
                )


def _skipped_note(row_numbers: Integers) -> str:
    listed = ", ".join(map(str, row_numbers[:8])) + (", ..." if len(row_numbers) > 8 else "")
    return f"Rows skipped as headings, totals or notes: {listed}."


def _is_malformed(grid: Grid, rows: Integers, headers: list[str], width: int) -> Booleans:
    """Rows with cells beyond the header, and short rows in a file that writes its empty cells out."""
    named = max(position for position, header in enumerate(headers) if header) + 1
    widths = grid.widths[rows]
    is_long = (widths > width) & grid.codes[rows, named:].any(axis=1)
    writes_empty_cells = ((widths >= named) & (grid.codes[rows, named - 1] == 0)).any()
    return is_long | ((widths < named) & (writes_empty_cells or grid.separator == " "))


def _refuse_cut_off(table: Table, width: int) -> None:
    """A text that stops in mid-line, on a row with fewer cells or fewer decimals than all the others."""
    grid, last, earlier = table.grid, table.rows[-1], table.rows[-51:-1]
    if not grid.ends_in_mid_line or last != len(grid.codes) - 1:
        return
    is_cut = grid.widths[last] < grid.widths[earlier].min(initial=width)
    if not is_cut and len(earlier) >= 5:
        ends = [grid.texts[code] for code in grid.codes[[*earlier, last], grid.widths[last] - 1]]
        decimals = [len(match[1]) if (match := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
        is_cut = bool(ends[-1]) and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]
    if is_cut:
        raise table.error(
            "the file stops in the middle of this row, so it seems cut off. Copy it again; if it is "
            "complete, end it with a line break.",
            row=-1,
        )
