# SPDX-License-Identifier: MIT
"""The exceptions. They have pymemcache's names, and are its classes if it is installed."""

import errno
from typing import TYPE_CHECKING


class MemcacheError(Exception):
    """The base of all the others."""


class MemcacheClientError(MemcacheError):
    """The request makes no sense, such as an incr of text."""


class MemcacheIllegalInputError(MemcacheClientError):
    """A key, a value or a number is not valid."""


class MemcacheUnknownCommandError(MemcacheClientError):
    """The cache has no such command."""


class MemcacheServerError(MemcacheError):
    """The cache could not do it, such as store an item that is too large."""


class MemcacheUnexpectedCloseError(MemcacheServerError):
    """The cache closed the socket of a raw command before its reply had ended."""


class MemcacheUnknownError(MemcacheError):
    """A reply makes no sense."""


# So that a program's `except` clauses go on working when it changes over.
if not TYPE_CHECKING:
    try:
        from pymemcache.exceptions import (  # noqa: F401, F811
            MemcacheClientError, MemcacheError, MemcacheIllegalInputError, MemcacheServerError,
            MemcacheUnexpectedCloseError, MemcacheUnknownCommandError, MemcacheUnknownError)
    except ImportError:
        pass


class NotRunningError(ConnectionRefusedError, MemcacheServerError):
    """The cache does not run, or none is at the address. The client reconnects by itself."""


class AccessError(PermissionError, MemcacheClientError):
    """This user may not open the device, or may not do that."""


def error_for(number: int, message: str) -> Exception:
    """Return the exception for one of the library's errors."""
    if number in (errno.ENODEV, errno.ECONNREFUSED):
        return NotRunningError(number, message)
    if number in (errno.EACCES, errno.EPERM):
        return AccessError(number, message)
    if number in (errno.EDOM, errno.EINVAL):
        return MemcacheClientError(message)
    return MemcacheServerError(message)
