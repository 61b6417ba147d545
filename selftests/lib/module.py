# SPDX-License-Identifier: GPL-2.0
"""Loading the module, its parameters, and the kernel's log. For use in a guest."""

import contextlib
import ctypes
import os
import re
from pathlib import Path

SYSFS = Path("/sys/module/segcache")

_SYS_DELETE_MODULE = 176
_SYS_FINIT_MODULE = 313
_libc = ctypes.CDLL(None, use_errno=True)


def _syscall(*arguments):
    if _libc.syscall(*arguments):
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


def load(**parameters):
    """Load the module. Raise OSError, with the kernel's errno, if it refuses."""
    if "SEGCACHE_KERNEL" not in os.environ:
        raise RuntimeError("tests load the module only in a guest")
    words = " ".join(f'{name}="{value}"' for name, value in parameters.items())
    log = KernelLog()
    with open(os.environ["SEGCACHE_KO"], "rb") as file:
        try:
            _syscall(_SYS_FINIT_MODULE, file.fileno(), words.encode(), 0)
        except OSError as error:
            error.add_note(log.read())
            raise


def unload():
    """Unload the module. Raise OSError if it is in use or not loaded."""
    _syscall(_SYS_DELETE_MODULE, b"segcache", os.O_NONBLOCK)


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
    """Write a parameter. Raise OSError if the value is refused."""
    (SYSFS / "parameters" / name).write_text(f"{value}\n")
