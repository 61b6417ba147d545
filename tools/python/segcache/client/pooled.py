# SPDX-License-Identifier: MIT
"""pymemcache's client for threads."""

import socket
from typing import Any, Iterable, Optional

from .. import _native, arguments, figures
from ..arguments import Key
from ..serde import Deserializer, LegacyWrappingSerde, Serde, Serializer
from .device import Client
from .wrapper import Wrapper, passed_on


class PooledClient(Wrapper):
    """One Client serves any number of threads, so there is no pool, and no limit to reach.

    With `ignore_exc`, a read that fails is a miss, even that of a bad key.
    """

    def __init__(self, server: arguments.Server = None, serde: Optional[Serde] = None,
                 serializer: Optional[Serializer] = None,
                 deserializer: Optional[Deserializer] = None,
                 connect_timeout: Optional[float] = None, timeout: Optional[float] = None,
                 no_delay: bool = False, ignore_exc: bool = False, socket_module: Any = socket,
                 socket_keepalive: object = None, key_prefix: Key = b"",
                 max_pool_size: Optional[int] = None, pool_idle_timeout: float = 0,
                 lock_generator: object = None, default_noreply: bool = True,
                 allow_unicode_keys: bool = False, encoding: str = "ascii",
                 tls_context: Any = None, *, cache: Optional[str] = None) -> None:
        self.server = arguments.local_address(server)
        # Without an address of the caller's, this one must not select the cache.
        self._unasked = None if server else self.server
        self._choice: dict[str, Any] = {} if cache is None else {"cache": cache}
        self.serde: Serde = serde or LegacyWrappingSerde(serializer, deserializer)
        self.connect_timeout = connect_timeout
        self.timeout = timeout
        self.no_delay = no_delay
        self.ignore_exc = ignore_exc
        self.socket_module = socket_module
        self.socket_keepalive = socket_keepalive
        self.key_prefix = arguments.prefix(key_prefix)
        self.default_noreply = default_noreply
        self.allow_unicode_keys = allow_unicode_keys
        self.encoding = encoding
        self.tls_context = tls_context
        self._made: Optional[Client] = None

    def check_key(self, key: Key) -> bytes:
        """Return the key as the cache knows it, or raise MemcacheIllegalInputError."""
        return _native.check_key(key, self.key_prefix, self.allow_unicode_keys)

    def stats(self, *args: Key) -> dict[bytes, figures.Figure]:
        return self._read((), {}, lambda: self._client.stats(*args))

    flush_all = passed_on(Client.flush_all)
    raw_command = passed_on(Client.raw_command)
    shutdown = passed_on(Client.shutdown)
    version = passed_on(Client.version)

    def close(self) -> None:
        """Give up the client, once no thread is using it. The next call makes another."""
        self._made = None

    disconnect_all = quit = close

    # Made late, because programs assign client_class and options after the constructor.
    # Not a cached_property, whose lock a child could inherit while another thread holds it.
    @property
    def _client(self) -> Client:
        client = self._made = self._made or self.client_class(
            None if self.server is self._unasked else self.server, **self._choice,
            serde=self.serde, connect_timeout=self.connect_timeout,
            timeout=self.timeout, no_delay=self.no_delay, socket_module=self.socket_module,
            socket_keepalive=self.socket_keepalive, key_prefix=self.key_prefix,
            default_noreply=self.default_noreply, allow_unicode_keys=self.allow_unicode_keys,
            encoding=self.encoding, tls_context=self.tls_context)
        return client

    def _ignores(self, keys: Iterable[Key], change: bool = False) -> bool:
        return self.ignore_exc and not change
