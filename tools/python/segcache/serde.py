# SPDX-License-Identifier: MIT
"""Turning objects into values and flags, and back."""

import functools
import logging
import pickle
import zlib
from typing import Any, Callable, Optional, Protocol

# The flags of python-memcached, which pymemcache uses too.
FLAG_BYTES = 0
FLAG_PICKLE = 1 << 0
FLAG_INTEGER = 1 << 1
FLAG_LONG = 1 << 2
FLAG_COMPRESSED = 1 << 3
FLAG_TEXT = 1 << 4

DEFAULT_PICKLE_VERSION = pickle.HIGHEST_PROTOCOL

Serializer = Callable[[bytes, Any], tuple[Any, int]]
Deserializer = Callable[[Any, bytes, int], Any]


class Serde(Protocol):
    """What Client(serde=...) takes. Those of pymemcache.serde will do."""

    def serialize(self, __key: bytes, __value: Any) -> tuple[Any, int]:
        """Return the bytes to store, and their flags."""

    def deserialize(self, __key: Any, __value: bytes, __flags: int) -> Any:
        """Return the object. The key is as the caller gave it."""


class LegacyWrappingSerde:
    """A serde made of two functions. Without them, values pass unchanged."""

    def __init__(self, serializer_func: Optional[Serializer],
                 deserializer_func: Optional[Deserializer]) -> None:
        self._serializer = serializer_func
        self._deserializer = deserializer_func

    def serialize(self, key: bytes, value: Any) -> tuple[Any, int]:
        return self._serializer(key, value) if self._serializer else (value, 0)

    def deserialize(self, key: Any, value: bytes, flags: int) -> Any:
        return self._deserializer(key, value, flags) if self._deserializer else value


class PickleSerde:
    """Stores any object, as pymemcache's class of this name does.

    Unpickling runs code, so whoever can write to the cache must be trusted.
    """

    def __init__(self, pickle_version: int = DEFAULT_PICKLE_VERSION) -> None:
        self._protocol = pickle_version

    def serialize(self, key: bytes, value: Any) -> tuple[bytes, int]:
        # A subclass, such as bool, is pickled so that it comes back as itself.
        if type(value) is bytes:
            return value, FLAG_BYTES
        if type(value) is str:
            return value.encode(), FLAG_TEXT
        if type(value) is int:
            return b"%d" % value, FLAG_INTEGER
        return pickle.dumps(value, self._protocol), FLAG_PICKLE

    def deserialize(self, key: Any, value: bytes, flags: int) -> Any:
        if flags & FLAG_TEXT:
            return value.decode()
        if flags & (FLAG_INTEGER | FLAG_LONG):
            return int(value)
        if not flags & FLAG_PICKLE:
            return value
        try:
            return pickle.loads(value)
        except Exception:
            # An item outlives the code that wrote it, whose classes may be gone by now.
            logging.getLogger(__name__).info("cannot unpickle %r", key, exc_info=True)
            return None


pickle_serde = PickleSerde()


class CompressedSerde:
    """Compresses what another serde makes, above `min_compress_len` bytes; never if that is 0."""

    def __init__(self, compress: Callable[[bytes], bytes] = zlib.compress,
                 decompress: Callable[[bytes], bytes] = zlib.decompress,
                 serde: Serde = pickle_serde, min_compress_len: int = 400) -> None:
        self._compress = compress
        self._decompress = decompress
        self._serde = serde
        self._min_compress_len = min_compress_len

    def serialize(self, key: bytes, value: Any) -> tuple[Any, int]:
        plain, flags = self._serde.serialize(key, value)
        if 0 < self._min_compress_len < len(plain):
            packed = self._compress(plain)
            if len(packed) <= len(plain):
                return packed, flags | FLAG_COMPRESSED
        return plain, flags

    def deserialize(self, key: Any, value: bytes, flags: int) -> Any:
        plain = self._decompress(value) if flags & FLAG_COMPRESSED else value
        return self._serde.deserialize(key, plain, flags)


compressed_serde = CompressedSerde()


def python_memcache_serializer(key: bytes, value: Any,
                               pickle_version: int = DEFAULT_PICKLE_VERSION) -> tuple[bytes, int]:
    """PickleSerde, for Client(serializer=...)."""
    return PickleSerde(pickle_version).serialize(key, value)


def get_python_memcache_serializer(pickle_version: int = DEFAULT_PICKLE_VERSION) -> Serializer:
    return functools.partial(python_memcache_serializer, pickle_version=pickle_version)


python_memcache_deserializer = pickle_serde.deserialize
