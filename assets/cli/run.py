"""The commands that change the warehouse."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from assets.cli.output import say
from pipeline.errors import BondfactorError

Market = Annotated[str, typer.Option("--market", "-m", help="A built-in market, or one in bondfactor.toml.")]


def run(
    market: Market,
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Quotes, rates or bond terms. A later file corrects an earlier one."),
    ] = None,
    date: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The day of a file that has no date inside.")
    ] = None,
    download: Annotated[
        bool,
        typer.Option("--download", help="Fetch missing par yields, as `download = true` does for every run."),
    ] = False,
) -> None:
    """Take in the files and the inbox, then bring every stage up to date."""
    from assets.cli.updating import update_market

    if date and len(files or []) != 1:
        raise BondfactorError("--date gives the day of one file; name exactly one.")
    update_market(market, files or [], date.date() if date else None, download=download)


def withdraw(
    market: Market,
    file: Annotated[str, typer.Argument(help="The file's name, for its newest version, or its file_id.")],
    undo: Annotated[bool, typer.Option("--undo", help="Use a withdrawn file again.")] = False,
) -> None:
    """Stop using a file, and recompute what depended on it."""
    from assets.cli.updating import update_market
    from pipeline.stages import source_files
    from pipeline.stages.context import Context

    def mark(context: Context) -> None:
        record = source_files.withdraw(context, file, undo=undo)
        say(f"{record.source_file} (file_id {record.file_id}) is {'in use again' if undo else 'withdrawn'}.")

    update_market(market, prepare=mark)
