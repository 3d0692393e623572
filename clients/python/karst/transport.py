"""HTTP to one daemon: kept-alive connections, and retries that never do a thing twice."""

import contextlib
import http.client
import random
import selectors
import time
from dataclasses import dataclass, field
from typing import Any, Callable, Iterable, Iterator, Mapping, Optional
from urllib.parse import urlencode, urlsplit

from .errors import Refused, Unreachable, refusal
from .replies import ABOUT, PROBLEM, Reply, fits, parse
from .too_old import explained

FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 30.0
NOT_DONE_STATUSES = (429, 503)  # the daemon has done nothing
UNSURE_STATUSES = (502, 504)  # a proxy lost touch with it
IN_DOUBT = "urn:karst:outcome-unknown"  # the type of a problem: it lost touch with its database

NETWORK_ERRORS = (OSError, http.client.HTTPException)


@dataclass
class Request:
    """`repeatable` says that arriving twice does no more than arriving once."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: Optional[bytes] = None
    headers: dict[str, str] = field(default_factory=dict)
    repeatable: bool = True


def _query_text(value: Any, separator: str = ",") -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Mapping):
        return ",".join(f"{key}:{_query_text(item, ':')}" for key, item in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return separator.join(map(str, value))
    return str(value)


def _has_closed(connection: http.client.HTTPConnection) -> bool:
    """An idle connection has nothing to read unless the other end has hung up."""
    if connection.sock is None:
        return True
    with selectors.DefaultSelector() as selector:
        selector.register(connection.sock, selectors.EVENT_READ)
        return bool(selector.select(0))


def _foreign(status: int) -> http.client.HTTPException:
    return http.client.HTTPException(
        f"the reply (HTTP {status}) was cut short, or is not a Karst daemon's")


def _refusal(reply: Reply) -> Refused:
    if reply.status < 400 and "Location" in reply.headers:
        return Refused(reply.status, f"the URL redirects to {reply.headers['Location']}; "
                                     "give the daemon's own address")
    return refusal(reply.status, reply.body)


def _pause(attempt: int, retry_after: str) -> None:
    backoff = FIRST_PAUSE_SECONDS * 2 ** min(attempt, 10) * random.uniform(0.5, 1)
    time.sleep(min(int(retry_after) if retry_after.isdecimal() else backoff, LONGEST_PAUSE_SECONDS))


class Transport:
    """Safe to share among threads: each request borrows a connection of its own."""

    def __init__(self, url: str, token: Optional[str], timeout: float, retries: int) -> None:
        self.url = url if "://" in url else f"http://{url}"
        self.timeout = timeout
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise ValueError(f"the URL must be like http://localhost:7340, not {url!r}")
        self._headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self._retries = retries
        self._idle: list[http.client.HTTPConnection] = []

    def close(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self._idle.pop().close()

    def _borrow(self) -> http.client.HTTPConnection:
        with contextlib.suppress(IndexError):
            while _has_closed(connection := self._idle.pop()):
                connection.close()
            return connection
        if self._parts.scheme == "https":
            return http.client.HTTPSConnection(self._parts.netloc, timeout=self.timeout)
        return http.client.HTTPConnection(self._parts.netloc, timeout=self.timeout)

    def _start(self, connection: http.client.HTTPConnection,
               request: Request) -> http.client.HTTPResponse:
        query = {key: _query_text(value) for key, value in request.query.items()
                 if value is not None}
        target = self._parts.path.rstrip("/") + request.path
        target += "?" + urlencode(query, safe=",") if query else ""
        # A daemon that refuses a large body answers and hangs up before it has all been sent.
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            connection.request(request.method, target, request.body,
                               {**self._headers, **request.headers})
        return connection.getresponse()

    def _exchange(self, request: Request, is_karsts: Callable[[Reply], bool]) -> Reply:
        connection = self._borrow()
        try:
            response = self._start(connection, request)
            reply = Reply(response.status, response.headers, response.read())
            if reply.status < 300 and not is_karsts(reply):
                raise _foreign(reply.status)
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)
        return reply

    def send(self, request: Request, is_karsts: Callable[[Reply], bool]) -> Reply:
        """Returns a success that passes a test from replies.py, or raises Refused or Unreachable.

        A success that fails the test counts as a lost answer.
        """
        attempt = 0
        while True:
            is_last = attempt >= self._retries
            try:
                reply = self._exchange(request, is_karsts)
            except NETWORK_ERRORS as error:
                if is_last or not (request.repeatable or isinstance(error, ConnectionRefusedError)):
                    raise Unreachable(f"no answer from {self.url}: {error}") from error
                _pause(attempt, "")
            else:
                if reply.status < 300:
                    return reply
                is_in_doubt = reply.fits(PROBLEM) and reply.json().get("type") == IN_DOUBT
                is_unsure = is_in_doubt or reply.status in UNSURE_STATUSES
                if is_unsure and (is_last or not request.repeatable):
                    reason = _refusal(reply).detail if is_in_doubt else f"HTTP {reply.status}"
                    raise Unreachable(f"no answer from behind {self.url}: {reason}")
                if is_last or not (is_unsure or reply.status in NOT_DONE_STATUSES):
                    raise explained(_refusal(reply), self._version)
                _pause(attempt, reply.headers.get("Retry-After", ""))
            attempt += 1

    def json(self, request: Request, shape: Any) -> Any:
        """A reply's JSON, which fits the shape."""
        return self.send(request, lambda reply: reply.fits(shape)).json()

    def lines(self, request: Request, *shapes: Any) -> Iterator[Any]:
        """A reply of JSON Lines as it comes, tried once. Each line must fit one of the shapes.

        Dropping the iterator hangs up.
        """
        try:
            with contextlib.closing(self._borrow()) as connection:
                with self._start(connection, request) as response:
                    if response.status >= 300:
                        reply = Reply(response.status, response.headers, response.read())
                        raise explained(_refusal(reply), self._version)
                    for line in map(parse, filter(bytes.strip, response)):
                        if not any(fits(line, shape) for shape in shapes):
                            raise _foreign(response.status)
                        yield line
        except NETWORK_ERRORS as error:
            raise Unreachable(f"no answer from {self.url}: {error}") from error

    def _version(self) -> str:
        """The daemon's, tried once; empty if it does not say."""
        with contextlib.suppress(*NETWORK_ERRORS):
            reply = self._exchange(Request("GET", "/v1"), lambda _: True)
            if reply.fits(ABOUT):
                return str(reply.json()["version"])
        return ""
