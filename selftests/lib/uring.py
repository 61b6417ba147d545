# SPDX-License-Identifier: GPL-2.0
"""One send through io_uring, for which Python has no call."""

import ctypes
import mmap
import os
import struct

# Of linux/io_uring.h. The calls have the same numbers on every architecture that is run.
_SETUP, _ENTER = 425, 426
_OP_SEND, _ASYNC, _GET_EVENTS = 26, 1 << 4, 1
_ENTRIES_AT = 0x10000000

_libc = ctypes.CDLL(None)


def send(sock, data, in_own_thread):
    """Return the result. The kernel sends from this task, or from a thread that it makes."""
    parameters, buffer = ctypes.create_string_buffer(120), ctypes.create_string_buffer(data)
    ring = _libc.syscall(_SETUP, 1, parameters)
    assert ring >= 0, "io_uring_setup() failed"
    tail_at, = struct.unpack_from("I", parameters, 44)
    results_at, = struct.unpack_from("I", parameters, 100)
    with mmap.mmap(ring, mmap.PAGESIZE) as rings, mmap.mmap(ring, 64, offset=_ENTRIES_AT) as entry:
        struct.pack_into("BBHiQQI", entry, 0, _OP_SEND, _ASYNC * in_own_thread, 0, sock.fileno(), 0,
                         ctypes.addressof(buffer), len(data))
        struct.pack_into("I", rings, tail_at, 1)
        assert _libc.syscall(_ENTER, ring, 1, 1, _GET_EVENTS, None, ctypes.c_size_t(0)) == 1
        os.close(ring)
        return struct.unpack_from("i", rings, results_at + 8)[0]
