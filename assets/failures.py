"""Why a run failed, from Dagster's record of it."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

INTERRUPTED = "It was interrupted."
_OWN_ERRORS = ("BondfactorError", "WarehouseError")
_INTERRUPTIONS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")


def failure_message(events: Iterable[dg.DagsterEvent]) -> str:
    """The first failure alone: the later ones follow from it."""
    for event in events:
        if event.is_step_failure or event.is_job_failure:
            error = getattr(event.event_specific_data, "error", None)
            return _root_cause(error) if error else event.message or "No cause was recorded."
    return INTERRUPTED


def _root_cause(error: Any) -> str:
    while error.cause and error.cls_name not in _OWN_ERRORS:
        error = error.cause
    if error.cls_name in _INTERRUPTIONS:
        return INTERRUPTED
    message = error.message.strip()
    return message.partition(": ")[2] if error.cls_name in _OWN_ERRORS else message
