"""Calls to a tracking store, which are given up once the store makes no progress.

MLflow's timeouts cannot promise that. They start anew at each retry and at each byte of an answer,
and do not cover databases or the clients of cloud storage. So a call runs in a thread of its own,
while the caller watches for answers and for data that leaves.
"""

import hashlib
import os
import shutil
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from math import inf
from pathlib import Path
from typing import Any
from unittest.mock import patch

from sactfw.core.errors import SactError

PATIENCE_SECONDS = 20.0
LAST_WORDS_SECONDS = 3.0
"""For marking a run as failed, in a store that may be the cause."""
PIECE_BYTES = 8192
BUSY = (408, 429, 500, 502, 503, 504)
GIVEN_UP = "SACTFW_GIVEN_UP"
"""In a sweep: the folder that marks silent stores, in hexadecimal to pass Hydra's grammar."""


@contextmanager
def giving_up_together(shared: Path) -> Iterator[None]:
    """Once one job has waited for a store in vain, no other does, on whichever worker."""
    folder = shared / f".sactfw-silent-{os.urandom(4).hex()}"
    os.environ[GIVEN_UP] = os.fsencode(folder).hex()
    try:
        yield
    finally:
        os.environ.pop(GIVEN_UP, None)
        shutil.rmtree(folder, ignore_errors=True)


@dataclass
class Contact:
    uri: str
    trouble: Callable[[BaseException], str]
    """Words an error for the user."""
    watched: bool
    patience: float
    variables: Mapping[str, str]
    """Set only during a call, or a sweep's workers would inherit them as the user's own."""
    busy: bool = False
    """Whether the last answer asked us to come back later."""
    _progress: float = 0.0
    _deadline: float = inf

    def call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        work = partial(function, *arguments, **options)
        with self.worded(), patch.dict(os.environ, self.variables):
            return self._watch(work) if self.watched else work()

    @contextmanager
    def worded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise SactError(self.trouble(error)) from error

    @contextmanager
    def last_words(self) -> Iterator[None]:
        self._deadline = time.monotonic() + LAST_WORDS_SECONDS
        try:
            yield
        finally:
            self._deadline = inf

    def _watch(self, work: Callable[[], Any]) -> Any:
        if self._given_up() and self._deadline == inf:
            raise TimeoutError("it stopped answering earlier in this sweep")
        outcome: Future[Any] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        self._advance()
        with self._listening():
            # Unlike an executor's thread, a daemon does not keep the program from ending.
            threading.Thread(target=run, daemon=True).start()
            while wait([outcome], 0.1).not_done:
                patience = LAST_WORDS_SECONDS if self._given_up() else self.patience
                if time.monotonic() > self._deadline:
                    raise TimeoutError("it took too long to answer")
                if self._silence() > patience:
                    self._give_up()
                    raise TimeoutError(f"it made no progress for {patience:g} seconds")
        if outcome.exception() and self._silence() > self.patience / 3:
            self._give_up()  # Or every job would wait as long for the same error.
        return outcome.result()

    def _give_up(self) -> None:
        self.busy = False
        if mark := self._mark():
            with suppress(OSError):
                mark.parent.mkdir(parents=True, exist_ok=True)
                mark.touch()

    def _given_up(self) -> bool:
        return bool((mark := self._mark()) and mark.exists())

    def _mark(self) -> Path | None:
        folder = os.fsdecode(bytes.fromhex(os.environ.get(GIVEN_UP, "")))
        return Path(folder, hashlib.sha256(self.uri.encode()).hexdigest()[:16]) if folder else None

    def _advance(self, *_: Any) -> None:
        self._progress = time.monotonic()

    def _silence(self) -> float:
        return time.monotonic() - self._progress

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Every client that MLflow uses goes through http.client or SQLAlchemy."""
        from sqlalchemy import Engine, event

        send, getresponse = HTTPConnection.send, HTTPConnection.getresponse

        def sending(connection: HTTPConnection, data: Any) -> None:
            if not isinstance(data, bytes | bytearray | memoryview) or len(data) < PIECE_BYTES:
                return send(connection, data)
            # Or the system would take megabytes at once, and a slow upload would look like silence.
            with suppress(OSError, AttributeError):
                connection.sock.setsockopt(
                    socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, PIECE_BYTES
                )
            for start in range(0, len(data), PIECE_BYTES):
                send(connection, data[start : start + PIECE_BYTES])
                if not self.busy:  # To send again what was refused is no progress.
                    self._advance()

        def answered(connection: HTTPConnection) -> Any:
            response = getresponse(connection)
            self.busy = response.status in BUSY
            if not self.busy:
                self._advance()
            return response

        with ExitStack() as stack:
            stack.enter_context(patch.object(HTTPConnection, "send", sending))
            stack.enter_context(patch.object(HTTPConnection, "getresponse", answered))
            event.listen(Engine, "after_cursor_execute", self._advance)
            stack.callback(event.remove, Engine, "after_cursor_execute", self._advance)
            yield


@dataclass(frozen=True)
class Client:
    """An MlflowClient whose every call goes through `contact`, and so raises only SactError."""

    _client: Any
    contact: Contact

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self.contact.call, getattr(self._client, name))
