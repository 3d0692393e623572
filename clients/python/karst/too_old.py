"""Tells the user that a daemon refused something because it has never heard of it.

Older daemons are known by their words, as in protocol/too_old.c.
"""

import re
from typing import Callable

from .errors import Refused

VERSION = "0.2.0"

_UNKNOWN = re.compile("there is no route |this path does not take | a newer (version of )?Karst")
_UNKNOWN_NAME = re.compile(
    'unknown (parameter|field) "|" cannot be "| has no field "| one of its choices| preset "|'
    'there is no (operation|function|rule or action|format) "')


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"[0-9]{1,9}", version)]


def explained(error: Refused, ask_version: Callable[[], str]) -> Refused:
    """The error, led by the daemon's version if that is the cause. An empty version is unknown."""
    is_certain = _UNKNOWN.search(error.detail)
    if not is_certain and not _UNKNOWN_NAME.search(error.detail):
        return error
    version = ask_version()
    if not _numbers(version) or _numbers(version) >= _numbers(VERSION):
        return error
    doubt = "" if is_certain else ", unless a name is misspelt"
    detail = f"the daemon is Karst {version}, and too old for this{doubt}: {error.detail}"
    told = type(error)(error.status, detail, error.pointer, error.line, error.column)
    told.is_from_daemon = error.is_from_daemon
    return told
