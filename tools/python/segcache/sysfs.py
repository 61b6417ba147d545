# SPDX-License-Identifier: MIT
"""What the device does not offer and sysfs does: statistics, and the default cache's limit."""

import errno
import os

from . import _native
from .arguments import DEFAULT_CACHE
from .errors import AccessError, MemcacheClientError

TOP = "/sys/kernel/segcache"
MEMORY_MB = "/sys/module/segcache/parameters/memory_mb"


def _explain(error: OSError) -> Exception:
    gone = error.errno in (errno.ENOENT, errno.ENODEV)
    return _native.error(-errno.ENODEV) if gone else error


def _stats(cache: str) -> str:
    return f"{TOP}/stats" if cache == DEFAULT_CACHE else f"{TOP}/caches/{cache}/stats"


def read_figure(cache: str, name: str) -> bytes:
    try:
        with open(f"{_stats(cache)}/{name}", "rb", buffering=0) as file:
            return file.readall().rstrip()
    except OSError as error:
        raise _explain(error) from None


def read_figures(cache: str) -> dict[bytes, bytes]:
    try:
        names = sorted(os.listdir(_stats(cache)))
    except OSError as error:
        raise _explain(error) from None
    return {name.encode(): read_figure(cache, name) for name in names}


def set_memory_mb(megabytes: int) -> None:
    try:
        with open(MEMORY_MB, "r+b", buffering=0) as file:
            file.write(b"%d" % megabytes)
    except PermissionError:
        raise AccessError(errno.EACCES, "only root may change memory_mb") from None
    except OSError as error:
        if error.errno in (errno.EINVAL, errno.ERANGE):
            raise MemcacheClientError(f"memory_mb cannot be {megabytes}") from None
        raise _explain(error) from None
