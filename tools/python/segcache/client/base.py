# SPDX-License-Identifier: MIT
"""What programs import from pymemcache.client.base."""

from dataclasses import dataclass

from .. import _native
from ..arguments import Key, ServerSpec, normalize_server_spec
from ..errors import (MemcacheClientError, MemcacheIllegalInputError, MemcacheServerError,
                      MemcacheUnexpectedCloseError, MemcacheUnknownCommandError,
                      MemcacheUnknownError)
from .device import Client
from .pooled import PooledClient

__all__ = ["Client", "KeepaliveOpts", "Key", "MemcacheClientError", "MemcacheIllegalInputError",
           "MemcacheServerError", "MemcacheUnexpectedCloseError", "MemcacheUnknownCommandError",
           "MemcacheUnknownError", "PooledClient", "ServerSpec", "check_key_helper",
           "normalize_server_spec"]


@dataclass(eq=False)
class KeepaliveOpts:
    """For `socket_keepalive`, which has no effect: no socket is left idle."""

    idle: int = 1
    intvl: int = 1
    cnt: int = 5

    def __post_init__(self) -> None:
        if min(self.idle, self.intvl, self.cnt) < 1:
            raise ValueError(f"each number of {self} must be at least 1")


def check_key_helper(key: Key, allow_unicode_keys: bool, key_prefix: bytes = b"") -> bytes:
    """Return the key as the cache knows it, or raise MemcacheIllegalInputError."""
    return _native.check_key(key, key_prefix, allow_unicode_keys)
