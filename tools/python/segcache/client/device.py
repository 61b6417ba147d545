# SPDX-License-Identifier: MIT
"""The client of the device, on which the others are built."""

import inspect
import socket
from errno import E2BIG, EBUSY, EEXIST, ENOENT, ENOMEM, ENOSPC, ESTALE
from typing import Any, Callable, Iterable, Mapping, NoReturn, Optional, TypeVar, Union

from .. import _native, arguments, figures, protocol, sysfs
from ..arguments import Key
from ..errors import MemcacheClientError, MemcacheIllegalInputError, MemcacheServerError
from ..serde import Deserializer, LegacyWrappingSerde, Serde, Serializer
from .subscripts import Subscripts

AnyKey = TypeVar("AnyKey", bound=Key)

# Statuses that answer a request, and those of a store that found no room.
_ANSWERS = (-ENOENT, -EEXIST, -ESTALE)
_NO_ROOM = (-E2BIG, -ENOSPC, -ENOMEM, -EBUSY)

_NO_SERDE = LegacyWrappingSerde(None, None)


def _key_checker(client: "Client") -> Callable[[Key, bytes, bool], bytes]:
    """Programs override check_key(), to hash long keys for one. The others save the call."""
    if type(client).check_key is Client.check_key:
        return _native.check_key
    if len(inspect.signature(client.check_key).parameters) == 1:
        return lambda key, prefix, allow_unicode: client.check_key(key)  # as in pymemcache 3
    return lambda key, prefix, allow_unicode: client.check_key(key, prefix)


class Client(Subscripts):
    """A cache of this machine, through its device.

    That is the one called `cache`, or else the one that listens at `server`, or else the
    default cache.

    It connects at its first call, and again after the cache has been restarted. Threads
    may share it, and it survives a fork. The options for sockets serve only raw_command(),
    and stats() with arguments.

    As in pymemcache, `noreply` makes a method return True whatever the outcome, and is
    the default for most changes. It saves nothing here, and errors are still raised.
    """

    # No socket is kept between calls.
    sock = None

    def __init__(self, server: arguments.Server = None, serde: Optional[Serde] = None,
                 serializer: Optional[Serializer] = None,
                 deserializer: Optional[Deserializer] = None,
                 connect_timeout: Optional[float] = None, timeout: Optional[float] = None,
                 no_delay: bool = False, ignore_exc: bool = False, socket_module: Any = socket,
                 socket_keepalive: object = None, key_prefix: Key = b"",
                 default_noreply: bool = True, allow_unicode_keys: bool = False,
                 encoding: str = "ascii", tls_context: Any = None, *, cache: Optional[str] = None,
                 **pool_options: object) -> None:
        arguments.check_pool_options(pool_options)
        self.server = arguments.local_address(server)
        self.serde: Serde = serde or (LegacyWrappingSerde(serializer, deserializer)
                                      if serializer or deserializer else _NO_SERDE)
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
        self._check_key = _key_checker(self)
        self._name_given = arguments.DEFAULT_CACHE if cache is None else cache
        self._address = arguments.address_text(self.server) if server and cache is None else None
        self._connection = _native.Connection(self._name_given, self._address)

    def cache_name(self) -> str:
        """Return the name of the cache that this client uses."""
        return self._connection.name() if self._address else self._name_given

    def check_key(self, key: Key, key_prefix: Optional[bytes] = None) -> bytes:
        """Return the key as the cache knows it, or raise MemcacheIllegalInputError."""
        return _native.check_key(key, self.key_prefix if key_prefix is None else key_prefix,
                                 self.allow_unicode_keys)

    def get(self, key: Key, default: Any = None) -> Any:
        """Return the value, or `default`."""
        # The commonest call, so it does without the lists and the dict of _fetch().
        check_key = self._check_key
        name = check_key(key, self.key_prefix, self.allow_unicode_keys)
        try:
            item = self._connection.get(name, None)
            if item is None:
                return default
            serde = self.serde
            return item[0] if serde is _NO_SERDE else serde.deserialize(key, item[0], item[1])
        except Exception:
            if self.ignore_exc:
                return default
            raise

    def gets(self, key: Key, default: Any = None, cas_default: Any = None) -> tuple[Any, Any]:
        """Return the value and a token for cas(), or the two defaults."""
        found: dict[Key, tuple[Any, Any]] = self._fetch([key], True)
        return found.get(key, (default, cas_default))

    def gat(self, key: Key, expire: int = 0, default: Any = None) -> Any:
        """get(), and set the item's expiry."""
        return self._fetch([key], False, arguments.signed("expire", expire)).get(key, default)

    def gats(self, key: Key, expire: int = 0, default: Any = None,
             cas_default: Any = None) -> tuple[Any, Any]:
        """gets(), and set the item's expiry."""
        found: dict[Key, tuple[Any, Any]]
        found = self._fetch([key], True, arguments.signed("expire", expire))
        return found.get(key, (default, cas_default))

    def get_many(self, keys: Iterable[AnyKey]) -> dict[AnyKey, Any]:
        """Return the value of each key that is in the cache."""
        return self._fetch(keys, False)

    def gets_many(self, keys: Iterable[AnyKey]) -> dict[AnyKey, tuple[Any, bytes]]:
        """Return the value and the token of each key that is in the cache."""
        return self._fetch(keys, True)

    def set(self, key: Key, value: Any, expire: int = 0, noreply: Optional[bool] = None,
            flags: Optional[int] = None) -> bool:
        """Store the value. `expire` is 0, seconds up to 30 days, or a Unix time."""
        return self._store(_native.SET, key, value, expire, noreply, flags)

    def add(self, key: Key, value: Any, expire: int = 0, noreply: Optional[bool] = None,
            flags: Optional[int] = None) -> bool:
        """Store the value if there is no such item."""
        return self._store(_native.ADD, key, value, expire, noreply, flags)

    def replace(self, key: Key, value: Any, expire: int = 0, noreply: Optional[bool] = None,
                flags: Optional[int] = None) -> bool:
        """Store the value if there is such an item."""
        return self._store(_native.REPLACE, key, value, expire, noreply, flags)

    def append(self, key: Key, value: Any, expire: int = 0, noreply: Optional[bool] = None,
               flags: Optional[int] = None) -> bool:
        """Add to the end of the item's value. Its expiry and flags stay."""
        return self._store(_native.APPEND, key, value, expire, noreply, flags)

    def prepend(self, key: Key, value: Any, expire: int = 0, noreply: Optional[bool] = None,
                flags: Optional[int] = None) -> bool:
        """Add to the start of the item's value. Its expiry and flags stay."""
        return self._store(_native.PREPEND, key, value, expire, noreply, flags)

    def cas(self, key: Key, value: Any, cas: Union[int, str, bytes], expire: int = 0,
            noreply: bool = False, flags: Optional[int] = None) -> Optional[bool]:
        """Store the value if the item is as gets() saw it. False if not; None if it is gone."""
        token = arguments.cas_number(cas)
        status = self._change(*self._encode(_native.SET, key, value, expire, flags), token)
        if not status or noreply:
            return True
        return None if status == -ENOENT else False

    def set_many(self, values: Mapping[AnyKey, Any], expire: int = 0,
                 noreply: Optional[bool] = None, flags: Optional[int] = None) -> list[AnyKey]:
        """Store each value. Return the keys that were not stored."""
        stores = [self._encode(_native.SET, key, value, expire, flags)
                  for key, value in values.items()]
        statuses = self._connection.change_many(stores)
        if not any(statuses):
            return []
        self._drop([store[1] for store, status in zip(stores, statuses) if status in _NO_ROOM])
        return [key for key, status in zip(values, statuses) if self._judge(status)]

    def delete(self, key: Key, noreply: Optional[bool] = None) -> bool:
        """Remove the item. False if there was none."""
        return not self._change(_native.DELETE, self._name(key)) or self._is_quiet(noreply)

    def delete_many(self, keys: Iterable[Key], noreply: Optional[bool] = None) -> bool:
        """Remove each item that exists. Always True."""
        for status in self._drop([self._name(key) for key in keys or ()]):
            self._judge(status)
        return True

    def touch(self, key: Key, expire: int = 0, noreply: Optional[bool] = None) -> bool:
        """Set the item's expiry. False if there is no such item."""
        status = self._change(_native.TOUCH, self._name(key), arguments.signed("expire", expire))
        return not status or self._is_quiet(noreply)

    def incr(self, key: Key, value: int, noreply: bool = False) -> Optional[int]:
        """Add to a number, wrapping at 2**64. Return it, or None if there is no such item."""
        return self._count(_native.INCR, key, value, noreply)

    def decr(self, key: Key, value: int, noreply: bool = False) -> Optional[int]:
        """Subtract from a number, stopping at 0. Return it, or None if there is no such item."""
        return self._count(_native.DECR, key, value, noreply)

    def flush_all(self, delay: int = 0, noreply: Optional[bool] = None) -> bool:
        """Invalidate every item of the cache, whoever stored it."""
        self._connection.flush(arguments.signed("delay", delay))
        return True

    def stats(self, *args: Key) -> dict[bytes, figures.Figure]:
        """Return memcached's statistics. Any but the general ones come over a socket."""
        words = [_native.check_key(word, b"", self.allow_unicode_keys) for word in args]
        try:
            found = protocol.stats(self, words) if words else sysfs.read_figures(self.cache_name())
        except Exception:
            if self.ignore_exc:
                return {}
            raise
        return {name: figures.convert(name, text) for name, text in found.items()}

    def raw_command(self, command: Key, end_tokens: Key = "\r\n") -> bytes:
        """Send a command to the cache's socket. Return the reply, up to `end_tokens`."""
        encoding = "utf-8" if self.allow_unicode_keys else "ascii"
        request, end = (text.encode(encoding) if isinstance(text, str) else text
                        for text in (command, end_tokens))
        return protocol.command(self, request, end)

    def version(self) -> bytes:
        """Return the version of memcached that the cache answers as."""
        return sysfs.read_figure(self.cache_name(), "version")

    def cache_memlimit(self, memlimit: int) -> bool:
        """Set the memory limit in MiB. Only root may for the default cache.

        For a named one this goes over its socket, and is within the administrator's limit.
        """
        megabytes = arguments.unsigned("memlimit", memlimit)
        if self.cache_name() == arguments.DEFAULT_CACHE:
            sysfs.set_memory_mb(megabytes)
        elif (reply := self.raw_command(b"cache_memlimit %d" % megabytes)) != b"OK":
            raise MemcacheClientError(reply)
        return True

    def shutdown(self, graceful: bool = False) -> NoReturn:
        """Raise an error, as it does over the network."""
        raise MemcacheServerError("a client cannot stop segcache; use 'segcachectl stop'")

    def close(self) -> None:
        """Give up the descriptor, once no thread is using it. The next call connects again."""
        self._connection = _native.Connection(self._name_given, self._address)

    get_multi = get_many
    set_multi = set_many
    delete_multi = delete_many
    disconnect_all = quit = close

    def _name(self, key: Key) -> bytes:
        return self._check_key(key, self.key_prefix, self.allow_unicode_keys)

    def _is_quiet(self, noreply: Optional[bool]) -> bool:
        return bool(self.default_noreply if noreply is None else noreply)

    def _judge(self, status: int) -> int:
        """Raise for a status that is an error, and return any other."""
        if status < 0 and status not in _ANSWERS:
            raise _native.error(status)
        return status

    def _change(self, *change: Any) -> int:
        return self._judge(self._connection.change(*change))

    def _drop(self, names: list[bytes]) -> list[int]:
        return self._connection.change_many([(_native.DELETE, name) for name in names])

    def _fetch(self, keys: Iterable[AnyKey], with_cas: bool,
               expire: Optional[int] = None) -> dict[AnyKey, Any]:
        keys = list(keys or ())
        check_key, prefix, allow_unicode = self._check_key, self.key_prefix, self.allow_unicode_keys
        names = [check_key(key, prefix, allow_unicode) for key in keys]
        decode = self.serde.deserialize
        try:
            found = zip(keys, self._connection.get_many(names, expire))
            if with_cas:
                return {key: (decode(key, item[0], item[1]), b"%d" % item[2])
                        for key, item in found if item}
            if self.serde is _NO_SERDE:
                return {key: item[0] for key, item in found if item}
            return {key: decode(key, item[0], item[1]) for key, item in found if item}
        except Exception:
            if self.ignore_exc:
                return {}
            raise

    def _encode(self, verb: int, key: Key, value: Any, expire: int,
                flags: Optional[int]) -> tuple[int, bytes, int, bytes, int]:
        """Return a store as Connection.change() takes it."""
        name = self._check_key(key, self.key_prefix, self.allow_unicode_keys)
        data, own_flags = self.serde.serialize(name, value)
        if not isinstance(data, bytes):
            try:
                data = str(data).encode(self.encoding)
            except UnicodeEncodeError as error:
                raise MemcacheIllegalInputError(
                    f"the value of {key!r} is not {self.encoding}; see encoding") from error
        return (verb, name, arguments.signed("expire", expire), data,
                arguments.unsigned("flags", own_flags if flags is None else flags, 32))

    def _store(self, verb: int, key: Key, value: Any, expire: int, noreply: Optional[bool],
               flags: Optional[int]) -> bool:
        store = self._encode(verb, key, value, expire, flags)
        status = self._connection.change(*store)
        if not status:
            return True
        # As in memcached: a value that a set was meant to replace must not be served, and
        # a value that cannot grow any more is merely not stored.
        if verb == _native.SET and status in _NO_ROOM:
            self._drop([store[1]])
        if verb not in (_native.APPEND, _native.PREPEND) or status != -E2BIG:
            self._judge(status)
        return self._is_quiet(noreply)

    def _count(self, verb: int, key: Key, amount: int, noreply: bool) -> Optional[int]:
        number = self._change(verb, self._name(key), 0, b"", 0, None,
                              arguments.unsigned("value", amount))
        return None if noreply or number < 0 else number
