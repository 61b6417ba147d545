# SPDX-License-Identifier: MIT
"""What the device does not offer and sysfs does: statistics, and the memory limit."""

import errno
import os

from . import _native
from .errors import AccessError, MemcacheClientError

STATS = "/sys/kernel/segcache/stats"
MEMORY_MB = "/sys/module/segcache/parameters/memory_mb"


def _explain(error: OSError) -> Exception:
    gone = error.errno in (errno.ENOENT, errno.ENODEV)
    return _native.error(-errno.ENODEV) if gone else error


def read_figure(name: str) -> bytes:
    try:
        with open(f"{STATS}/{name}", "rb", buffering=0) as file:
            return file.readall().rstrip()
    except OSError as error:
        raise _explain(error) from None


def read_figures() -> dict[bytes, bytes]:
    try:
        names = sorted(os.listdir(STATS))
    except OSError as error:
        raise _explain(error) from None
    return {name.encode(): read_figure(name) for name in names}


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
