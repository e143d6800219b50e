"""A webhook receiver on loopback, which keeps what it is sent and answers as it is told."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.posts.append(
            SimpleNamespace(path=self.path, headers=dict(self.headers), body=body, json=json.loads(body or "null"))
        )
        self.server.answering.wait(30)
        status, headers = self.server.answers.pop(0) if self.server.answers else (204, {})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


@contextmanager
def receiving(poll_s=0.01):
    """`answers` are pairs of status and headers, used in turn. Clearing `answering` makes it hang."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.posts, server.answers, server.answering = [], [], threading.Event()
        server.handle_error = lambda *_: None  # a sender that has gone
        server.answering.set()
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.host}/hooks/private-token"
        threading.Thread(target=server.serve_forever, args=(poll_s,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
