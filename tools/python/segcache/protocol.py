# SPDX-License-Identifier: MIT
"""Commands of the text protocol. The device has none, so they go to the cache's socket.

Each has a connection of its own. So threads and children share nothing, and what one
command leaves unread is never taken for the reply to the next.
"""

import contextlib
import socket
from typing import TYPE_CHECKING, Any, Iterator

from .arguments import DEFAULT_CACHE
from .errors import (MemcacheClientError, MemcacheServerError, MemcacheUnexpectedCloseError,
                     MemcacheUnknownCommandError, MemcacheUnknownError)

if TYPE_CHECKING:
    from .client.device import Client

_EOL = b"\r\n"
_CHUNK = 65536
_ERRORS = {b"ERROR": MemcacheUnknownCommandError, b"CLIENT_ERROR": MemcacheClientError,
           b"SERVER_ERROR": MemcacheServerError}


class _Conversation:
    def __init__(self, connection: Any) -> None:
        self._socket = connection
        self._unread = bytearray()

    def ask(self, request: bytes) -> None:
        """Raise if the reply is an error, which would never come to the end that is awaited."""
        self._socket.sendall(request + _EOL)
        word, _, reason = bytes(self._unread[:self._find(_EOL)]).partition(b" ")
        if word in _ERRORS:
            raise _ERRORS[word](reason or request)

    def read(self, end: bytes) -> bytes:
        length = self._find(end)
        text = bytes(self._unread[:length])
        del self._unread[:length + len(end)]
        return text

    def stats(self, words: list[bytes]) -> dict[bytes, bytes]:
        self.ask(b" ".join([b"stats", *words]))
        found = {}
        while (line := self.read(_EOL)) not in (b"END", b"OK", b"RESET"):
            if not line.startswith((b"STAT ", b"ITEM ")):
                raise MemcacheUnknownError(line)
            name, _, text = line[5:].partition(b" ")
            found[name] = text
        return found

    def finish(self) -> None:
        """A request may hold several commands. A close could drop those that have yet to run."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
            while self._socket.recv(_CHUNK):
                pass

    def _find(self, end: bytes) -> int:
        start = 0
        while (position := self._unread.find(end, start)) < 0:
            start = max(0, len(self._unread) - len(end))
            if not (more := self._socket.recv(_CHUNK)):
                raise MemcacheUnexpectedCloseError()
            self._unread += more
        return position


@contextlib.contextmanager
def _connect(client: "Client") -> Iterator[Any]:
    sockets, server = client.socket_module, client.server
    with contextlib.ExitStack() as stack:
        try:
            if isinstance(server, str):
                connection = stack.enter_context(sockets.socket(socket.AF_UNIX))
                connection.settimeout(client.connect_timeout)
                connection.connect(server)
            else:
                host = server[0] or "localhost"
                connection = stack.enter_context(
                    sockets.create_connection((host, server[1]), client.connect_timeout))
                if client.tls_context:
                    connection = stack.enter_context(
                        client.tls_context.wrap_socket(connection, server_hostname=host))
        except (ConnectionRefusedError, FileNotFoundError) as error:
            raise type(error)(error.errno, f"this call needs a socket, and nothing listens on "
                              f"{server!r}; 'segcachectl listen' shows the addresses") from None
        connection.settimeout(client.timeout)
        yield connection


@contextlib.contextmanager
def _converse(client: "Client") -> Iterator[_Conversation]:
    with _connect(client) as connection:
        conversation = _Conversation(connection)
        # While a host changes over, memcached may still have the address.
        stats = conversation.stats([])
        if b"segcache_version" not in stats:
            raise MemcacheServerError(f"the server on {client.server!r} is not segcache, whose "
                                      "items this client uses; 'segcachectl listen' shows the "
                                      "addresses")
        name = stats.get(b"segcache_name", DEFAULT_CACHE.encode()).decode()
        if name != client.cache_name():
            raise MemcacheServerError(f"this call needs a socket of the cache {client.cache_name()}"
                                      f", but {client.server!r} is {name}'s; give `server`")
        try:
            yield conversation
        except tuple(_ERRORS.values()):
            conversation.finish()
            raise
        conversation.finish()


def command(client: "Client", request: bytes, end: bytes) -> bytes:
    with _converse(client) as conversation:
        conversation.ask(request)
        return conversation.read(end or _EOL)


def stats(client: "Client", words: list[bytes]) -> dict[bytes, bytes]:
    with _converse(client) as conversation:
        return conversation.stats(words)
