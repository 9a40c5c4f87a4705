"""Telling someone that a run failed."""

import os
from contextlib import suppress

import requests

from pipeline.errors import BondfactorError
from pipeline.home import Home
from pipeline.settings.loading import load_settings

_TIMEOUT_SECONDS = 10


def report_failure(home: Home, market: str, message: str) -> str | None:
    """Post to the webhook, if one is set. Gives what went wrong with that, never its secret address."""
    url = os.environ.get("BONDFACTOR_WEBHOOK_URL")
    if not url:
        # Broken settings may be the very failure being reported.
        with suppress(BondfactorError):
            url = load_settings(home.settings_file).general.webhook_url
    if not url:
        return None
    # Chat services show `text`; the rest is for programs.
    body = {"text": f"bondfactor: {market} failed. {message}", "market": market, "message": message}
    try:
        response = requests.post(url, json=body, timeout=_TIMEOUT_SECONDS, allow_redirects=False)
    except requests.RequestException as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    return None if 200 <= response.status_code < 300 else f"The webhook answered {response.status_code}."
