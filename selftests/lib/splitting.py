# SPDX-License-Identifier: GPL-2.0
"""Sending bytes so that the module really meets them in parts. For use in a guest."""

from pathlib import Path

from . import wait_until

_BYTES_READ = Path("/sys/kernel/segcache/stats/bytes_read")


def send_in_parts(client, data, cuts):
    """Cut `data` at these offsets, and send no part until the one before it has been read."""
    before = int(_BYTES_READ.read_bytes())
    sent = 0
    for cut in cuts:
        client.send(data[sent:cut])
        sent = cut
        wait_until(lambda: int(_BYTES_READ.read_bytes()) >= before + sent, "a part to be read",
                   interval=0.001)
    client.send(data[sent:])
