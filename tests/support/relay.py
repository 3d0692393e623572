"""Stand-ins for a proxy, which fail as they are told to."""

import contextlib
import http.server
import threading

HOP_HEADERS = {"connection", "content-length", "transfer-encoding", "host", "accept-encoding",
               "expect", "date"}


def end_to_end(headers):
    return {name: value for name, value in headers.items() if name.lower() not in HOP_HEADERS}


class Proxy(http.server.ThreadingHTTPServer):
    """Answers each request with `meddle(method, forward)`, where forward() asks the daemon.

    Both give (status, headers, body), and `meddle` may give None to hang up. A body ends with the
    connection, unless the headers have a Content-Length.
    """

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))

            def forward():
                reply = self.server.target.as_token(None).request(
                    self.command, self.path, sent or None, end_to_end(self.headers), expect=None)
                return reply.status, end_to_end(reply.headers), reply.body

            answer = self.server.meddle(self.command, forward)
            if answer:
                status, headers, body = answer
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                with contextlib.suppress(ConnectionError):  # the client has seen enough
                    self.end_headers()
                    self.wfile.write(body)

        do_GET = do_PUT = do_POST = do_DELETE = answer

        def log_message(self, *_):
            pass

    def __init__(self, target, meddle=lambda _, forward: forward()):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.target, self.meddle = target, meddle
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Relay(Proxy):
    """Each request takes the next of `faults`: a status to give instead, "drop" to lose the
    daemon's answer, or None."""

    def __init__(self, target, *faults):
        self.faults = list(faults)
        super().__init__(target, self.take_fault)

    def take_fault(self, _, forward):
        fault = self.faults.pop(0) if self.faults else None
        if isinstance(fault, int):
            return fault, {"Retry-After": "0"}, b"<html>try later</html>"
        status, headers, body = forward()
        return None if fault == "drop" else (status, {**headers, "Retry-After": "0"}, body)
