"""A process that calls functions for its parent, on the product of a chosen checkout."""

import json
import os
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from queue import SimpleQueue
from typing import Any

from benchmarks.stamp import ROOT

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
ONE_THREAD = dict.fromkeys(THREAD_LIMITS, "1")
ALL_CORES = dict.fromkeys(THREAD_LIMITS, str(os.cpu_count()))
# The checkout comes first on the path, and may have benchmarks of its own. Ours are imported first.
START = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
from benchmarks.worker import serve
del sys.path[0]
try:
    serve()
except KeyboardInterrupt:
    pass
"""


class Failure(Exception):
    """The function raised, or its process died."""


class Worker:
    """Starts when first called, and again after a crash. Arguments and results go as JSON."""

    def __init__(self, checkout: str | Path = ROOT, variables: Mapping[str, str] = {}) -> None:
        path = os.pathsep.join(map(str, [checkout, Path(checkout, "plugins"), ROOT]))
        self._variables = {**os.environ, **variables, "PYTHONPATH": path}
        self._process: subprocess.Popen[str] | None = None

    def call(self, function: Callable[..., Any], /, **arguments: Any) -> Any:
        process = self._process = self._process or subprocess.Popen(
            # -P keeps the working folder, with its own sactfw, off the path.
            [sys.executable, "-P", "-c", START],
            env=self._variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert process.stdin and process.stdout
        request = [f"{function.__module__}:{function.__name__}", arguments]
        with suppress(BrokenPipeError):
            print(json.dumps(request), file=process.stdin, flush=True)
        reply = process.stdout.readline()
        if not reply.endswith("\n"):
            status = process.wait()
            self.close()
            raise Failure(f"The process ended with status {status}.")
        result, error = json.loads(reply)
        if error:
            raise Failure(error)
        return result

    def call_once(self, function: Callable[..., Any], /, **arguments: Any) -> Any:
        """Ends the process afterwards."""
        try:
            return self.call(function, **arguments)
        finally:
            self.close()

    def close(self) -> None:
        """Ends the process, also in the middle of a call from another thread."""
        process, self._process = self._process, None
        if process and process.stdin:
            with suppress(BrokenPipeError):
                process.stdin.close()
            process.wait()


def serve() -> None:
    requests: SimpleQueue[str] = SimpleQueue()
    # Copies, so that what the functions print, and the programs they start, disturb neither.
    asked, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def listen() -> None:
        for line in asked:
            requests.put(line)
        os._exit(0)  # At once: a job that outlived its parent would slow the next run's.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        name, arguments = json.loads(requests.get())
        try:
            result = resolve_name(name)(**arguments)
            reply = json.dumps([result, None], default=lambda number: number.item())
        except Exception:
            reply = json.dumps([None, traceback.format_exc()])
        print(reply, file=replies, flush=True)
