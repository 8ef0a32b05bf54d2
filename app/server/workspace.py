"""All that one server has, for its routes to share."""

import threading
from typing import Annotated

from fastapi import Depends, Request

from townsmith.server.monitoring import registry_for
from townsmith.server.options import ServerOptions
from townsmith.server.runs import Runs
from townsmith.server.studies import Studies
from townsmith.server.warm import Warm


class Workspace:
    """Its folder's studies and runs, and what is kept of them in memory."""

    def __init__(self, options: ServerOptions) -> None:
        self.options = options
        self.studies, self.runs = Studies(options.folder / "studies"), Runs(options.folder / "runs", options)
        self.warm, self.registry = Warm(self.studies, self.runs), registry_for(self.runs)
        self.closing = threading.Event()
        """Set once the server has been asked to end."""


async def _workspace_of(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


Served = Annotated[Workspace, Depends(_workspace_of)]
"""A route's argument."""
