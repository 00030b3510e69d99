"""Making Ctrl-C wait for the end of a step."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any


class HeldInterrupt:
    """Within its `with` block a first Ctrl-C waits for the block's end. A second does not wait."""

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], Any] | None = None
        self._is_waiting = False

    def __enter__(self) -> "HeldInterrupt":
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            self._handler = handler
            signal.signal(signal.SIGINT, self._hold)
        return self

    def __exit__(self, *_: object) -> None:
        if self._handler:
            signal.signal(signal.SIGINT, self._handler)
            self._deliver()

    def _hold(self, number: int, frame: FrameType | None) -> None:
        if self._is_waiting:
            self._deliver()
        else:
            self._is_waiting = True

    def _deliver(self) -> None:
        if self._is_waiting and self._handler:
            self._is_waiting = False
            self._handler(signal.SIGINT, None)
