"""Making Ctrl-C wait for the end of a step."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any


class HeldInterrupt:
    """Within its `with` block a first Ctrl-C waits for the block's end. A second does not wait.

    Blocks may be nested. Only the outermost changes the handler, which would be a tenth of a small step.
    """

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], Any] | None = None
        self._is_waiting = False
        self._depth = 0

    def __enter__(self) -> None:
        if self._depth == 0:
            handler = signal.getsignal(signal.SIGINT)
            self._handler = None
            if callable(handler) and threading.current_thread() is threading.main_thread():
                self._handler = handler
                signal.signal(signal.SIGINT, self._hold)
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._handler and self._depth == 0:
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
