"""The Dagster UI with its daemon."""

import os
import socket
import sys
from typing import Annotated

import typer

from assets.cli.output import say
from assets.instance import prepare_instance
from pipeline.errors import BondfactorError
from pipeline.home import Home

_LOOPBACK = "127.0.0.1"
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: assets.definitions
      location_name: bondfactor
"""


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="The port on this machine.")] = 3000) -> None:
    """Serve the Dagster UI on loopback, and run the schedules and inbox sensors."""
    from pipeline.settings.loading import load_settings
    from pipeline.warehouse.versions import open_warehouse

    home = Home.from_environment()
    # A mistake is easier to read here than in the daemon's log.
    load_settings(home.settings_file)
    open_warehouse(home.warehouse_url).engine.dispose()
    with socket.socket() as probe:
        if probe.connect_ex((_LOOPBACK, port)) == 0:
            raise BondfactorError(f"Port {port} is in use. Choose another with --port.")
    folder = prepare_instance(home)
    (folder / "workspace.yaml").write_text(_WORKSPACE, encoding="utf-8")
    environment = {
        **os.environ,
        "BONDFACTOR_HOME": str(home.folder),
        "DAGSTER_HOME": str(folder),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": os.environ.get("PYTHONWARNINGS", "ignore"),
    }
    say(f"The UI will be at http://{_LOOPBACK}:{port} in a few seconds. Stop it with Ctrl-C.")
    sys.stdout.flush()
    arguments = [
        "dev",
        "--workspace",
        str(folder / "workspace.yaml"),
        "--host",
        _LOOPBACK,
        "--port",
        str(port),
    ]
    quiet = ["--log-level", "warning", "--code-server-log-level", "warning"]
    os.execve(sys.executable, [sys.executable, "-m", "dagster", *arguments, *quiet], environment)
