"""A stand-in for a proxy, which fails as it is told to."""

import http.server
import threading


class Relay(http.server.ThreadingHTTPServer):
    """Passes POSTs on to a daemon. Each takes the next of `faults`: a status to give instead,
    "drop" to lose the daemon's answer, or None."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            fault = self.server.faults.pop(0) if self.server.faults else None
            status, answer = fault, b"<html>try later</html>"
            if not isinstance(fault, int):
                kept = {name: self.headers[name] for name in ("Idempotency-Key", "Authorization")
                        if name in self.headers}
                reply = self.server.target.post(self.path, body, headers=kept, expect=None)
                status, answer = reply.status, reply.body
            if fault != "drop":
                self.send_response(status)
                self.send_header("Retry-After", "0")
                self.end_headers()
                self.wfile.write(answer)

        def log_message(self, *_):
            pass

    def __init__(self, target, *faults):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.target, self.faults = target, list(faults)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
