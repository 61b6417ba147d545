# SPDX-License-Identifier: MIT
"""pymemcache's client for a list of servers."""

import socket
from typing import Any, Callable, Iterable, Optional

from .. import _native, arguments
from ..arguments import Key, Server
from ..errors import MemcacheError
from ..serde import Deserializer, Serde, Serializer
from .device import AnyKey, Client
from .rendezvous import RendezvousHash
from .wrapper import Wrapper


def _name_of(server: Server, port: Optional[int]) -> tuple[str, arguments.ServerSpec]:
    address = arguments.local_address(server if port is None else [server, port])
    return (address if isinstance(address, str) else "%s:%s" % address), address


class HashClient(Wrapper):
    """Takes one server, on this machine.

    Other clients of a longer list would spread the keys over it, and this one would keep
    them all here, so neither would see the other's changes. Such a list is refused.

    With `ignore_exc`, any call that fails returns as a miss or a refusal does, unless a key
    is bad. A server is never marked as dead: asking the device again costs nothing.
    """

    def __init__(self, servers: Iterable[Server], hasher: Callable[[], Any] = RendezvousHash,
                 serde: Optional[Serde] = None, serializer: Optional[Serializer] = None,
                 deserializer: Optional[Deserializer] = None,
                 connect_timeout: Optional[float] = None, timeout: Optional[float] = None,
                 no_delay: bool = False, socket_module: Any = socket,
                 socket_keepalive: object = None, key_prefix: Key = b"",
                 max_pool_size: Optional[int] = None, pool_idle_timeout: float = 0,
                 lock_generator: object = None, retry_attempts: int = 2, retry_timeout: float = 1,
                 dead_timeout: float = 60, use_pooling: bool = False, ignore_exc: bool = False,
                 allow_unicode_keys: bool = False, default_noreply: bool = True,
                 encoding: str = "ascii", tls_context: Any = None) -> None:
        self.clients: dict[str, Client] = {}
        self.hasher = hasher()
        self.key_prefix = arguments.prefix(key_prefix)
        self.retry_attempts = retry_attempts
        self.retry_timeout = retry_timeout
        self.dead_timeout = dead_timeout
        self.use_pooling = use_pooling
        self.ignore_exc = ignore_exc
        self.allow_unicode_keys = allow_unicode_keys
        self.encoding = encoding
        self.tls_context = tls_context
        self.default_kwargs = dict(
            serde=serde, serializer=serializer, deserializer=deserializer,
            connect_timeout=connect_timeout, timeout=timeout, no_delay=no_delay,
            socket_module=socket_module, socket_keepalive=socket_keepalive, key_prefix=key_prefix,
            default_noreply=default_noreply, allow_unicode_keys=allow_unicode_keys,
            encoding=encoding, tls_context=tls_context)
        for server in servers:
            self.add_server(server)

    def add_server(self, server: Server, port: Optional[int] = None) -> None:
        name, address = _name_of(server, port)
        if others := self.clients.keys() - {name}:
            raise ValueError(f"segcache cannot spread keys over {others.pop()} and {name}, as "
                             "their other clients do; name one server, or use pymemcache")
        self.clients[name] = self.client_class(address, **self.default_kwargs)
        self.hasher.add_node(name)

    def remove_server(self, server: Server, port: Optional[int] = None) -> None:
        name, _ = _name_of(server, port)
        del self.clients[name]
        self.hasher.remove_node(name)

    def get_many(self, keys: Iterable[AnyKey], gets: bool = False) -> dict[AnyKey, Any]:
        return super().gets_many(keys) if gets else super().get_many(keys)

    def flush_all(self, delay: int = 0, noreply: Optional[bool] = None) -> None:
        try:
            for client in self.clients.values():
                client.flush_all(delay, noreply)
        except Exception:
            if not self.ignore_exc:
                raise

    def close(self) -> None:
        for client in self.clients.values():
            client.close()

    get_multi = get_many
    gets_multi = Wrapper.gets_many
    disconnect_all = quit = close

    @property
    def _client(self) -> Client:
        for client in self.clients.values():
            return client
        raise MemcacheError("this HashClient has no server")

    def _ignores(self, keys: Iterable[Key], change: bool = False) -> bool:
        if self.ignore_exc:
            for key in keys:
                _native.check_key(key, self.key_prefix, self.allow_unicode_keys)
        return self.ignore_exc
