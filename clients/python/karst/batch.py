"""Gathers many operations into few requests."""

import uuid
from typing import Callable, Optional

from .values import Applied, Op, encode

MAX_REQUEST_BYTES = 512 * 1024


class Batch:
    """From World.batch(). Each request is logged whole or not at all; `results` has their replies.

    Leaving a `with` block sends what is left, unless an exception ends it. After Unreachable,
    flush() again is safe: the same operations go under the same key.
    """

    def __init__(self, post: Callable[[bytes, str], Applied], size: int) -> None:
        self.results: list[Applied] = []
        self._post = post
        self._size = size
        self._lines: list[bytes] = []
        self._bytes = 0
        self._key: Optional[str] = None  # set once the waiting operations have been tried

    def add(self, *ops: Op) -> None:
        for op in ops:
            line = encode(op)
            is_full = len(self._lines) >= self._size or self._bytes + len(line) > MAX_REQUEST_BYTES
            if is_full or self._key:
                self.flush()
            self._lines.append(line)
            self._bytes += len(line) + 1

    def flush(self) -> None:
        """Sends the waiting operations. If that fails they stay, until discard()."""
        if self._lines:
            self._key = self._key or uuid.uuid4().hex
            self.results.append(self._post(b"[" + b",".join(self._lines) + b"]", self._key))
            self.discard()

    def discard(self) -> None:
        self._lines, self._bytes, self._key = [], 0, None

    def __enter__(self) -> "Batch":
        return self

    def __exit__(self, error_type: Optional[type], *_: object) -> None:
        if error_type is None:
            self.flush()
