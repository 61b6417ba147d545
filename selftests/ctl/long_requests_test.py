#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Netlink requests that take long: they hold up no other family, and are answered as ever."""

import concurrent.futures
import os
import select
import socket
import struct
import time
import unittest
from pathlib import Path

from lib import PATIENCE, cli, load, module, wait_until
from lib.cache import MIB, stat, wait_for_stat

NETLINK_GENERIC, NLMSG_ERROR, NLMSG_DONE = 16, 2, 3
NLM_F_REQUEST, NLM_F_ACK, NLM_F_DUMP, NLA_F_NESTED = 1, 4, 0x300, 0x8000
GENL_ID_CTRL, CTRL_CMD_GETFAMILY, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME = 16, 3, 1, 2
# From uapi/segcache_netlink.h.
CMD_SETTING_SET, CMD_KEY_GET, CMD_KEY_DELETE = 5, 7, 8
A_NAME, A_TEXT, A_CHANGE, A_PREFIX, A_ITEMS = 2, 3, 14, 33, 21


def attribute(kind, payload):
    return struct.pack("HH", 4 + len(payload), kind) + payload + bytes(-len(payload) % 4)


def attributes(payload):
    found = {}
    while payload:
        length, kind = struct.unpack_from("HH", payload)
        found[kind] = payload[4:length]
        payload = payload[length + -length % 4:]
    return found


class Netlink(socket.socket):
    def __init__(self):
        super().__init__(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self.settimeout(PATIENCE)
        self.bind((0, 0))
        self.segcache = self.look_up(CTRL_ATTR_FAMILY_NAME, b"segcache\0")

    def look_up(self, kind, value):
        """Ask the controller, which is another family, for a family's id."""
        self.request(CTRL_CMD_GETFAMILY, attribute(kind, value), family=GENL_ID_CTRL)
        return struct.unpack("H", self.answer()[0][CTRL_ATTR_FAMILY_ID])[0]

    def family_is_gone(self):
        try:
            # By id, since an unknown name makes the kernel run modprobe.
            self.look_up(CTRL_ATTR_FAMILY_ID, struct.pack("H", self.segcache))
        except FileNotFoundError:
            return True
        return False

    def request(self, command, payload=b"", flags=NLM_F_ACK, family=None):
        self.send(struct.pack("IHHIIBBH", 20 + len(payload), family or self.segcache,
                              NLM_F_REQUEST | flags, 0, 0, command, 1, 0) + payload)

    def has_input(self):
        return bool(select.select([self], [], [], 0)[0])

    def delete(self, prefix, flags=NLM_F_ACK):
        self.request(CMD_KEY_DELETE, attribute(A_PREFIX, prefix), flags)

    def configure(self, name, text):
        change = attribute(A_NAME, name + b"\0") + attribute(A_TEXT, text + b"\0")
        self.request(CMD_SETTING_SET, attribute(A_CHANGE | NLA_F_NESTED, change))

    def answer(self):
        """Return the attributes of each reply up to the next verdict, or raise its error."""
        replies = []
        while True:
            datagram = self.recv(32768)
            while datagram:
                length, kind = struct.unpack_from("IH", datagram)
                if kind in (NLMSG_ERROR, NLMSG_DONE):
                    code, = struct.unpack_from("i", datagram, 16)
                    if code:
                        raise OSError(-code, os.strerror(-code))
                    return replies
                replies.append(attributes(datagram[20:length]))
                datagram = datagram[length:]

    def deleted(self):
        return [struct.unpack("Q", reply[A_ITEMS])[0] for reply in self.answer()]


class LongRequests(unittest.TestCase):
    def setUp(self):
        self.enterContext(module.loaded(memory_mb=256))
        self.netlink = self.enterContext(Netlink())

    def store_many(self, seconds=1):
        """Store small items for `seconds`, however fast this machine is, and count them."""
        began = time.monotonic()
        while time.monotonic() - began < seconds and stat("total_items") < 3_000_000:
            load.store(first=stat("total_items"), count=50_000, size=12)
        return stat("total_items")

    def test_a_delete_holds_up_no_other_family(self):
        """Unloading takes the lock of all families for writing, as loading any of them does."""
        items = self.store_many(seconds=2)
        with Netlink() as bystander, concurrent.futures.ThreadPoolExecutor() as pool:
            pool.submit(self.netlink.delete, b"k")
            wait_until(lambda: stat("curr_items") < items - 1, "the delete to begin",
                       interval=0.001)
            unloaded = pool.submit(module.unload)
            wait_until(bystander.family_is_gone, "the family to go", interval=0.001)
            self.assertFalse(self.netlink.has_input(), "the bystander had to wait to the end")
            unloaded.result()
        self.assertEqual(self.netlink.deleted(), [items])

    def test_a_lowered_limit_holds_up_nobody(self):
        """Neither netlink's lock nor that of the module's parameters is held while it is met."""
        limit = Path("/sys/module/segcache/parameters/memory_mb")

        def by_netlink():
            self.netlink.configure(b"memory_mb", b"2")
            self.assertEqual(self.netlink.answer(), [])

        for lower in by_netlink, lambda: limit.write_text("2"):
            limit.write_text("256")
            load.store(count=1_000_000, size=12)
            lower()
            self.assertEqual(limit.read_text(), "2\n")
            self.assertGreater(stat("total_malloced"), 2 * MIB, "the change lasted to the end")
            wait_for_stat("total_malloced", lambda held: held <= 2 * MIB)

    def test_segcachectl_waits_until_it_is_met(self):
        load.store(count=500_000, size=12)
        cli.run("config", "memory_mb=2")
        self.assertLessEqual(stat("total_malloced"), 2 * MIB)

    def test_a_sockets_next_request_waits_its_turn(self):
        items = self.store_many()
        self.netlink.delete(b"absent")
        self.netlink.configure(b"verbosity", b"1")
        self.netlink.delete(b"k", flags=0)
        self.netlink.request(CMD_KEY_GET, flags=NLM_F_DUMP)
        self.assertEqual(self.netlink.deleted(), [0])
        self.assertEqual(self.netlink.answer(), [])
        count, *keys = self.netlink.answer()
        self.assertEqual(count, {A_ITEMS: struct.pack("Q", items)})
        self.assertFalse(any(keys))

    def test_the_answer_to_a_closed_socket_reaches_no_other(self):
        self.store_many()
        # The kernel offers the same address, our process id, to the next socket.
        self.assertEqual(self.netlink.getsockname()[0], os.getpid())
        self.netlink.delete(b"k")
        self.netlink.close()
        with Netlink() as heir:
            wait_until(lambda: stat("curr_items") == 0, "the delete to go on")
            module.unload()
            self.assertFalse(heir.has_input())


if __name__ == "__main__":
    module.main()
