"""The resource through which an asset reaches its market's settings and warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from pipeline.errors import BondfactorError
from pipeline.home import Home
from pipeline.settings.loading import load_settings
from pipeline.stages.context import Context
from pipeline.stages.provenance import record_failure
from pipeline.stages.runner import Progress, no_progress
from pipeline.warehouse.locks import exclusive
from pipeline.warehouse.versions import open_warehouse


@dataclass
class Sessions:
    home: Home
    held: Context | None = None
    """The command line opens the warehouse and takes the market's lock once, for the whole run."""
    progress: Progress = no_progress
    errors: list[Exception] = field(default_factory=list)
    """As they were raised; Dagster's own record of them is text."""

    @contextmanager
    def open(self, market: str, run_id: str) -> Iterator[Context]:
        """The market, locked against other runs. A failure inside is recorded for `status`."""
        try:
            with self._locked(market) as context:
                context = replace(context, run_id=run_id)
                try:
                    yield context
                except Exception as error:
                    with suppress(BondfactorError):
                        record_failure(context, describe(error))
                    raise
        except Exception as error:
            self.errors.append(error)
            raise

    @contextmanager
    def _locked(self, market: str) -> Iterator[Context]:
        if self.held:
            yield self.held
            return
        with (
            unlocked_context(self.home, market) as context,
            exclusive(context.warehouse, market_lock(market)),
        ):
            yield context


@contextmanager
def unlocked_context(home: Home, market: str) -> Iterator[Context]:
    settings = load_settings(home.settings_file)
    settings.market(market)
    with open_warehouse(home.warehouse_url) as warehouse:
        yield Context(warehouse, settings, market)


def market_lock(market: str) -> str:
    return f"market-{market}"


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, BondfactorError | OSError) else f"{type(error).__name__}: {error}"
