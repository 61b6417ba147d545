# SPDX-License-Identifier: MIT
"""The exceptions, where programs written for pymemcache look for them."""

from .errors import (AccessError, MemcacheClientError, MemcacheError, MemcacheIllegalInputError,
                     MemcacheServerError, MemcacheUnexpectedCloseError,
                     MemcacheUnknownCommandError, MemcacheUnknownError, NotRunningError)

__all__ = ["AccessError", "MemcacheClientError", "MemcacheError", "MemcacheIllegalInputError",
           "MemcacheServerError", "MemcacheUnexpectedCloseError", "MemcacheUnknownCommandError",
           "MemcacheUnknownError", "NotRunningError"]
