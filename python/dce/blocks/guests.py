"""Users' Python blocks within the link, counted so that virtual time can wait for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from . import runtime
from .inbox import Inbox


class Guest:
    """Stands in for a user's message block wherever a DCE block's backlog is looked at.

    It wraps the block's handlers and its `message_port_pub`, which otherwise work as before.
    """

    held = 0

    def __init__(self, block: Any) -> None:
        self.backlog, self.running = 0, True
        self.inboxes = {str(port): Inbox(self, port) for port in block.msg_handlers}
        #: The counted inputs that listen to each output.
        self.listeners: dict[str, list[Inbox]] = {}
        names = {str(port): handler.__name__ for port, handler in block.msg_handlers.items()}
        for name in set(names.values()):  # the gateway looks handlers up by name
            served = [self.inboxes[port] for port in names if names[port] == name]
            setattr(block, name, self._counted(getattr(block, name), served))
        self._publish, block.message_port_pub = block.message_port_pub, self._on_publish

    @staticmethod
    def of(block: Any) -> Guest:
        """Return the stand-in of `block`, for a flowgraph that is starting."""
        guest: Guest = vars(block).get("_dce_guest") or Guest(block)
        block._dce_guest, guest.running = guest, True
        return guest

    def _counted(self, handler: Callable[[Any], None], inboxes: list[Inbox]) -> Any:
        def counted(message: Any) -> None:
            try:
                handler(message)
            except BaseException:
                self.running = False  # GNU Radio now ends the block's thread
                raise
            finally:
                with runtime.PROGRESS:
                    max(inboxes, key=lambda inbox: inbox.owed).owe(-1)
                    runtime.PROGRESS.notify_all()

        return counted

    def _on_publish(self, port: Any, message: Any) -> None:
        with runtime.PROGRESS:
            for inbox in self.listeners.get(str(port), ()):
                inbox.owe(1)
        self._publish(port, message)
