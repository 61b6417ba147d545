# SPDX-License-Identifier: MIT
"""The clients. Those of this package's modules that pymemcache has too offer the same names."""

from ..errors import (MemcacheClientError, MemcacheError, MemcacheIllegalInputError,
                      MemcacheServerError, MemcacheUnexpectedCloseError,
                      MemcacheUnknownCommandError, MemcacheUnknownError)
from .base import Client, PooledClient
from .hash import HashClient
from .retrying import RetryingClient

__all__ = ["Client", "HashClient", "MemcacheClientError", "MemcacheError",
           "MemcacheIllegalInputError", "MemcacheServerError", "MemcacheUnexpectedCloseError",
           "MemcacheUnknownCommandError", "MemcacheUnknownError", "PooledClient", "RetryingClient"]
