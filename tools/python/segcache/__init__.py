# SPDX-License-Identifier: MIT
"""segcache's items through /dev/segcache, with the modules and classes of pymemcache.

    >>> client = segcache.Client()
    >>> client.set("greeting", "hello", expire=60)
    True
    >>> client.get("greeting")
    b'hello'
"""

from . import client, exceptions, serde
from .client.base import Client, KeepaliveOpts, PooledClient
from .client.hash import HashClient
from .errors import (AccessError, MemcacheClientError, MemcacheError, MemcacheIllegalInputError,
                     MemcacheServerError, MemcacheUnexpectedCloseError,
                     MemcacheUnknownCommandError, MemcacheUnknownError, NotRunningError)

__all__ = ["AccessError", "Client", "HashClient", "KeepaliveOpts", "MemcacheClientError",
           "MemcacheError", "MemcacheIllegalInputError", "MemcacheServerError",
           "MemcacheUnexpectedCloseError", "MemcacheUnknownCommandError", "MemcacheUnknownError",
           "NotRunningError", "PooledClient", "client", "exceptions", "serde"]
