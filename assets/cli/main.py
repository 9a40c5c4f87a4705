"""The `bondfactor` command."""

import sys

import typer

from assets.cli import backtest, inspect, query, report, run, scenario, start, ui
from assets.cli.output import error_console, printable
from pipeline.errors import BondfactorError
from pipeline.memory import collect_garbage_seldom

app = typer.Typer(
    help="Government bond quotes in; curves, factor durations and portfolios out, in SQL.\n\n"
    "State lives in BONDFACTOR_HOME (default ./bondfactor-home).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    start.demo,
    start.init,
    inspect.inspect,
    run.run,
    run.withdraw,
    query.status,
    query.sql,
    scenario.scenario,
    backtest.backtest,
    report.report,
    ui.ui,
):
    app.command()(command)


def main() -> None:
    collect_garbage_seldom()
    try:
        app(prog_name="bondfactor")
    except (BondfactorError, OSError) as error:
        error_console.print(f"Error: {printable(str(error))}", style="red")
        sys.exit(1)


if __name__ == "__main__":
    main()
