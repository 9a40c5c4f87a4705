"""Why a run failed, from Dagster's record of it."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

INTERRUPTED = "It was interrupted."
NOT_RUN = "Not run, because an earlier step failed."
_OWN_ERRORS = ("BondfactorError", "WarehouseError")
_INTERRUPTIONS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")


def failure_message(events: Iterable[dg.DagsterEvent]) -> str:
    """The first true failure alone: the others follow from it."""
    for event in events:
        if event.is_step_failure or event.is_job_failure:
            error = getattr(event.event_specific_data, "error", None)
            message = _root_cause(error) if error else event.message or "No cause was recorded."
            if NOT_RUN not in message:
                return message
    return INTERRUPTED


def _root_cause(error: Any) -> str:
    while error.cause and error.cls_name not in _OWN_ERRORS:
        error = error.cause
    if error.cls_name in _INTERRUPTIONS:
        return INTERRUPTED
    message = error.message.strip()
    return message.partition(": ")[2] if error.cls_name in _OWN_ERRORS else message
