"""What goes wrong, in the daemon's own words."""

import json
from typing import Optional

from .replies import PROBLEM, fits

SHOWN_BYTES = 200  # of a reply that is not a problem document, such as a proxy's


class KarstError(Exception):
    """The base of this package's errors."""


class Unreachable(KarstError):
    """No whole answer came from the daemon, after every retry: none at all, one that was cut
    short, or someone else's, such as a proxy's page. Or the daemon had none from its database.
    A write may or may not have been stored.
    """


class Refused(KarstError):
    """The daemon said no, and changed nothing.

    `detail` names the cause and the mend, `pointer` is a JSON Pointer to the value at fault, and
    `line` and `column` lie within that value if it is source text. `is_from_daemon` is false
    where something else said no, such as a proxy.
    """

    is_from_daemon = False

    def __init__(self, status: int, detail: str, pointer: str = "", line: Optional[int] = None,
                 column: Optional[int] = None) -> None:
        super().__init__(status, detail, pointer, line, column)
        self.status = status
        self.detail = detail
        self.pointer = pointer
        self.line = line
        self.column = column

    def __str__(self) -> str:
        place = f", at {self.pointer}" if self.pointer else ""
        return f"{self.detail} (HTTP {self.status}{place})"


class NotFound(Refused):
    """404: there is no such world, asset or token."""


class Conflict(Refused):
    """409: the world has another definition or nothing to undo, or was deleted and made anew."""


class Stale(Refused):
    """412: the world has moved past `if_rev`."""


def refusal(status: int, body: bytes) -> Refused:
    """The error for a reply."""
    kind = {404: NotFound, 409: Conflict, 412: Stale}.get(status, Refused)
    try:
        problem = json.loads(body)
        error = kind(status, problem["detail"], problem.get("pointer", ""), problem.get("line"),
                     problem.get("column"))
        error.is_from_daemon = fits(problem, PROBLEM)
        return error
    except (ValueError, KeyError, TypeError):
        return kind(status, body[:SHOWN_BYTES].decode(errors="replace").strip() or "no detail")
