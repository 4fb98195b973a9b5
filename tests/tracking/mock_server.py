"""Just enough of MLflow's REST API on loopback, with faults to order."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import uuid4


def everything(name):
    """Answers any request. MLflow remembers the server of each id, so `name` must be new."""
    run = {"run_id": name, "lifecycle_stage": "active", "status": "RUNNING"}
    model = {"model_id": f"m-{name}", "status": "LOGGED_MODEL_READY"}
    both = {"experiment_id": "1", "artifact_uri": "mlflow-artifacts:/files"}
    return {
        "experiment": {"experiment_id": "1", "name": "sactfw", "lifecycle_stage": "active"},
        "run": {"info": run | both},
        "model": {"info": model | both},
    }


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        server, body = self.server, b""
        server.asked.append(self.path)
        fault = server.fault(self.path)
        if fault == "hang":
            server.hung_at = server.hung_at or time.monotonic()
            server.over.wait()
            return
        size = int(self.headers.get("Content-Length", 0))
        while len(body) < size and (piece := self.rfile.read(min(8192, size - len(body)))):
            body += piece
            time.sleep(0.05 * (fault == "slow"))
        server.bodies[self.path.rpartition("/")[2]] = body
        text = json.dumps(everything(server.name)).encode()
        with suppress(OSError):
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Retry-After", "1")
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            while fault == "trickle" and text and not server.over.wait(0.1):
                self.wfile.write(text[:1])
                text = text[1:]
            self.wfile.write(text)

    do_GET = do_POST = do_PUT = do_PATCH = answer

    def log_message(self, *_):
        pass


@contextmanager
def mock_server(fault=lambda path: None):
    """`fault` gives "hang", "slow", "trickle", a status or None for each request."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    # As on a slow line, little is acknowledged before it is read.
    server.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    server.fault, server.asked, server.bodies, server.hung_at = fault, [], {}, None
    server.name = uuid4().hex
    server.over, server.uri = threading.Event(), f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.over.set()
        server.shutdown()
        server.server_close()
