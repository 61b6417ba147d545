#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The fuzzer's conversations on a Unix socket, whole and damaged, and cut up at random.

The native fuzzer has no sockets. This gives its clients to the real transport, which runs each
piece in the sender's task. The kernel's checks and the cache's own see to the rest.
"""

import contextlib
import random
import re
import select
import socket
import time

from lib import DURATION, PATIENCE, SEED, ktap, module
from lib.cache import CacheTest, stat, wait_for_stat
from native import seeds

PATH = "/tmp/sender_fuzz_test.socket"
ROUNDS = 3

# Their replies tell of the server's life, and so differ between two runs.
UNREPEATABLE = re.compile(rb"stats|dump|lru|slabs|cache_memlimit|\x80\x10")


def expand(script):
    return re.sub(rb"\{(\d{1,7})\*([^}]{0,20})\}",
                  lambda match: (match[2] * int(match[1]))[:2**21], script)


class Conversations(CacheTest):
    def setUp(self):
        self.start(unix_socket=PATH, cas_enabled=0)
        self.random = random.Random(SEED)
        self.turns = 0

    def piece(self, data):
        """Mostly whole lines, and after a rest, as only an idle connection is its sender's."""
        time.sleep(0.003)
        least = self.random.choice((0, 0, 0, 30, 300)) + len(data) // 20
        if self.random.random() < 0.1:
            return data[:least + 1]
        return data[:data.find(b"\n", least) + 1 or len(data)]

    def talk(self, data, reads=True):
        """Send it all and end the input. Return the replies, up to the server's close."""
        replies = bytearray()
        with socket.socket(socket.AF_UNIX) as link, contextlib.suppress(ConnectionResetError):
            link.connect(PATH)
            link.setblocking(False)
            while True:
                readable, writable, _ = select.select([link], [link] * bool(data), [], PATIENCE)
                self.assertTrue(readable or writable, "the server neither reads nor answers")
                if readable:
                    if not reads or not (part := link.recv(2**20)):
                        break
                    replies += part
                    continue
                try:
                    data = data[link.send(self.piece(data)):]
                except BrokenPipeError:
                    data = b""
                if not data:
                    link.shutdown(socket.SHUT_WR)
        return bytes(replies)

    def hold(self, conversation, reads=True):
        self.order("flush_all")
        before = stat("sender_runs")
        replies = [self.talk(data, reads) for part in conversation.split(seeds.NEXT_CLIENT)
                   if (data := expand(part))]
        # A conversation may reset the figure.
        self.turns += max(0, stat("sender_runs") - before)
        return replies

    def test_a_sender_answers_as_a_worker_does(self):
        def timeless(replies):
            return re.sub(rb"( [tl]|exp=|la=)\d+", rb"\1", b"".join(replies))

        for conversation in seeds.CONVERSATIONS:
            if UNREPEATABLE.search(conversation):
                continue
            replies = []
            for in_sender in 0, 1:
                module.set_parameter("in_sender", in_sender)
                replies.append(timeless(self.hold(conversation)))
            self.assertEqual(replies[0][:3000], replies[1][:3000], conversation[:200])
            self.assertTrue(replies[0] == replies[1], conversation[:200])
        self.assertGreater(self.turns, len(seeds.CONVERSATIONS))

    def damage(self, conversation):
        for _ in range(self.random.randrange(4)):
            other = self.random.choice(seeds.CONVERSATIONS)
            at, start = (self.random.randrange(len(text) + 1) for text in (conversation, other))
            insert = self.random.choice((other[start:start + 40], self.random.randbytes(1), b""))
            conversation = conversation[:at] + insert + conversation[at + self.random.randrange(3):]
        return conversation

    def test_damaged_ones_leave_nothing_behind(self):
        deadline, held = time.monotonic() + DURATION, 0
        while held < ROUNDS * len(seeds.CONVERSATIONS) or time.monotonic() < deadline:
            for conversation in seeds.CONVERSATIONS:
                self.hold(self.damage(conversation), reads=self.random.random() < 0.8)
                held += 1
        ktap.comment(f"{held} conversations, {self.turns} turns in a sender")
        wait_for_stat("curr_connections", lambda count: count == 1)
        self.assertEqual([stat(name) for name in ("conn_buffer_bytes", "pinned_bytes",
                                                  "upload_bytes")], [0] * 3)
        self.assertGreater(self.turns, held)


if __name__ == "__main__":
    module.main()
