"""The command that serves the API and the studio."""

from pathlib import Path
from typing import Annotated

import typer

from townsmith.cli.options import AddressOption, WorkersOption

commands = typer.Typer()


@commands.command()
def serve(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 8720,
    folder: Annotated[Path, typer.Option("--dir", metavar="FOLDER", help="For its studies and runs.")] = Path("studio"),
    address: AddressOption = None,
    workers: WorkersOption = None,
    runs_at_once: Annotated[int, typer.Option(metavar="N", min=1, help="Any more wait their turn.")] = 1,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="To listen on. 0.0.0.0 is every one.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A further name that it is reached by. Repeatable.")
    ] = None,
    allow_code: Annotated[
        bool, typer.Option("--allow-code", help="Let studies run code of their own. The token then gives a shell.")
    ] = False,
    max_upload: Annotated[float, typer.Option(metavar="MB", min=0.001, max=1e6, help="Of one file.")] = 500,
    rate: Annotated[
        float, typer.Option(metavar="N", min=0.01, max=1e6, help="Requests a second, for each client.")
    ] = 200,
) -> None:
    """Serve the studio and the HTTP API, on this machine alone unless told otherwise.

    The token is TOWNSMITH_TOKEN. Without that, one is made and printed.
    """
    from townsmith.server import serving
    from townsmith.server.options import ServerOptions

    options = ServerOptions(
        folder=folder.expanduser().resolve(),
        token=serving.chosen_token(),
        host=host,
        allowed_hosts=allow_host or (),
        workers=workers,
        address=address,
        runs_at_once=runs_at_once,
        allow_code=allow_code,
        most_upload=round(max_upload * 1e6),
        rate=rate,
    )
    serving.serve(options, port)
