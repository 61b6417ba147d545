# SPDX-License-Identifier: GPL-2.0
"""Well-behaved clients in the background, which check every value that they read."""

import contextlib
import multiprocessing
import random
import time
import traceback

from . import SEED, module, wait_until
from .client import Client, storage_command

# From a value that fits one packet to one that is streamed.
SIZES = (10, 100, 100, 100, 1000, 5000, 20_000, 200_000)


class Traffic:
    """A process that stores and reads back values over several connections at once.

    It also turns the `softirq` setting on and off, so both paths serve it. Losing a connection
    is a failure unless `interruptible`, in which case it connects again. It rests for `pause`
    seconds after each round.
    """

    def __init__(self, connections=4, sizes=SIZES, interruptible=False, pause=0, **address):
        self._connections = connections
        self._sizes = sizes
        self._interruptible = interruptible
        self._pause = pause
        self._address = address
        self._rounds = multiprocessing.RawValue("q")
        self._stopping = multiprocessing.RawValue("b")
        self._failures = multiprocessing.SimpleQueue()
        self._process = multiprocessing.Process(target=self._main)

    def __enter__(self):
        self._process.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._stopping.value = True
        self._process.join()
        self._check()

    def wait_for_progress(self, rounds=2):
        """Return once `rounds` more have been served, on every connection."""
        goal = self._rounds.value + rounds
        wait_until(lambda: self._check() or self._rounds.value >= goal,
                   "well-behaved clients to be served", interval=0.01)

    def _check(self):
        assert self._failures.empty(), f"a well-behaved client failed:\n{self._failures.get()}"

    def _main(self):
        generator = random.Random(SEED)
        while not self._stopping.value:
            try:
                self._converse(generator)
            except Exception as error:
                lost = isinstance(error, (ConnectionError, EOFError, FileNotFoundError))
                if not (lost and self._interruptible):
                    self._failures.put(traceback.format_exc()[-4000:])
                    return
                time.sleep(0.03)

    def _converse(self, generator):
        with contextlib.ExitStack() as stack:
            clients = [stack.enter_context(Client(**self._address))
                       for _ in range(self._connections)]
            while not self._stopping.value:
                self._round(clients, generator)
                self._rounds.value += 1
                # The module may be on its way in or out.
                with contextlib.suppress(OSError):
                    module.set_parameter("softirq", self._rounds.value % 2)
                time.sleep(self._pause)

    def _round(self, clients, generator):
        keys = [b"traffic:%d:%d" % (self._process.pid, i) for i in range(len(clients))]
        values = [generator.randbytes(10) * (generator.choice(self._sizes) // 10) for _ in keys]
        for client, key, value in zip(clients, keys, values):
            client.send(storage_command("set", key, value) + b"get " + key + b"\r\n")
        for client, key, value in zip(clients, keys, values):
            reply = client.line()
            assert reply == b"STORED", reply
            assert client.values() == [(key, value, 0)], f"{key!r} is missing or changed"
