"""The process that carries one run on, so that nothing that befalls a search befalls the server.

It writes a line of JSON for each event. It stops, with all results stored, when its input closes: because the server
asks it to, or because the server has died.
"""

import _thread
import os
import sys
import threading
from contextlib import suppress

from pydantic import BaseModel


class Order(BaseModel):
    """Its one argument."""

    folder: str
    generations: int | None
    workers: int | None
    address: str | None
    allow_code: bool


class Message(BaseModel):
    """A line of its output. The fields are those of the API's `Run`."""

    share: float | None = None
    generations: int = 0
    designs: int = 0
    seconds: float = 0.0
    best_design: int | None = None
    best_fitness: float | None = None
    best_is_feasible: bool = False
    error: str | None = None


def main() -> None:
    """Run the order in `sys.argv`."""
    order, orders, reports = Order.model_validate_json(sys.argv[1]), os.dup(0), os.dup(1)
    # Neither pipe may reach Ray's processes, or take what the user's code prints.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def say(message: Message) -> None:
        with suppress(OSError):
            os.write(reports, message.model_dump_json(exclude_unset=True).encode() + b"\n")

    def stop_when_closed() -> None:
        os.read(orders, 1)
        _thread.interrupt_main()

    from townsmith.core.errors import TownsmithError
    from townsmith.engine.interruption import interrupt_on_signals

    with suppress(KeyboardInterrupt), interrupt_on_signals():
        threading.Thread(target=stop_when_closed, daemon=True).start()
        from townsmith.api.commands import resume
        from townsmith.engine.events import Event
        from townsmith.files.confinement import confined

        def report(event: Event) -> None:
            totals = {name: value for name, value in vars(event.record).items() if name in Message.model_fields}
            say(Message(**totals | {"designs": event.evaluated, "share": event.share}))

        try:
            with confined(order.allow_code):
                resume(
                    order.folder,
                    generations=order.generations,
                    workers=order.workers,
                    address=order.address,
                    on_event=report,
                )
        except TownsmithError as error:
            say(Message(error=str(error)))


if __name__ == "__main__":
    main()
