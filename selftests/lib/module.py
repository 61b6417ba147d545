# SPDX-License-Identifier: GPL-2.0
"""Loading the module, its parameters, and the kernel's log.

A suite that loads the module ends in module.main().
"""

import contextlib
import ctypes
import os
import re
import subprocess
from pathlib import Path

from . import ktap, wait_until

SYSFS = Path("/sys/module/segcache")

# The C library has no finit_module(). Architectures not named here share one table of calls.
_SYS_FINIT_MODULE = {"x86_64": 313, "ppc64le": 353, "s390x": 344}.get(os.uname().machine, 273)
_MODULE_INIT_COMPRESSED_FILE = 4
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))


class KernelLog:
    """What the kernel logs from now on."""

    def __init__(self):
        self._lines = []
        self._file = open("/dev/kmsg", "rb", buffering=0)
        os.set_blocking(self._file.fileno(), False)
        self._file.seek(0, os.SEEK_END)

    def __del__(self):
        self._file.close()

    def read(self):
        """Return all of it so far, without time stamps."""
        while record := self._file.read(8192):
            message = record.partition(b";")[2].partition(b"\n")[0]
            self._lines.append(re.sub(rb"\\x(..)", lambda escape: bytes([int(escape[1], 16)]),
                                      message).decode(errors="replace"))
        return "\n".join(self._lines)


def load(*verbatim, **parameters):
    """Load the module. Raise OSError, with the kernel's errno, if it refuses."""
    words = " ".join([*verbatim, *(f'{name}="{value}"' for name, value in parameters.items())])
    log = KernelLog()
    with open(os.environ["SEGCACHE_KO"], "rb") as file:
        flags = 0 if file.name.endswith(".ko") else _MODULE_INIT_COMPRESSED_FILE
        try:
            _check(_libc.syscall(_SYS_FINIT_MODULE, file.fileno(), words.encode(), flags))
        except OSError as error:
            error.add_note(log.read())
            raise


def unload():
    """Unload the module. Raise OSError if it is in use or not loaded."""
    _check(_libc.delete_module(b"segcache", os.O_NONBLOCK))


def events_name_keys():
    """Only a kernel that can check their receivers gets them."""
    return [*map(int, re.findall(r"\d+", os.uname().release)[:2])] >= [6, 8]


def is_loaded():
    return SYSFS.exists()


@contextlib.contextmanager
def loaded(**parameters):
    """Have the module loaded for a block, a test (enterContext) or a class (enterClassContext)."""
    load(**parameters)
    try:
        yield
    finally:
        if is_loaded():
            unload()


def parameter(name):
    return (SYSFS / "parameters" / name).read_text().strip()


def set_parameter(name, value):
    """Write a parameter, or raise OSError. Like segcachectl, wait for a limit to be met."""
    (SYSFS / "parameters" / name).write_text(f"{value}\n")
    if name == "memory_mb":
        held = Path("/sys/kernel/segcache/stats/total_malloced")
        wait_until(lambda: int(held.read_text()) <= int(value) << 20, "the limit to be met")


def require():
    """Name the module in $SEGCACHE_KO, or skip the suite. require.c does the same for C."""
    if os.geteuid():
        ktap.skip_suite("loading a module takes root")
    if is_loaded():
        ktap.skip_suite("segcache is loaded, and the tests would empty it")
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if not os.environ.get("SEGCACHE_KO"):
        status, path = subprocess.getstatusoutput("modinfo -n segcache")
        if status:
            ktap.skip_suite("segcache is not installed, and SEGCACHE_KO is not set")
        os.environ["SEGCACHE_KO"] = path


def main():
    require()
    ktap.main()
