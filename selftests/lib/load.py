# SPDX-License-Identifier: GPL-2.0
"""segload's checked commands, for when Python is too slow. A suite that uses them needs=segload.

It checks every byte that it reads, and a wrong one fails the test. The workloads are:

    set, get     each key in order
    lookaside    get keys at random, and set those that miss
    stress       every operation, from four threads over TCP and the device, until stopped

and the options, with their defaults:

    prefix=k first=0 count=1    the keys: the prefix and a number of eight digits
    size=100 size_max=size      sizes of values, from 12 up; each octave is as likely
    ttl=0 batch=64 passes=1     batch is the number of requests in one ioctl or pipeline
    rest_ms=0                   a pause after each batch, in the background
    tcp=0                       1 to use TCP instead of /dev/segcache
    socket=PATH                 a Unix socket in place of TCP; for stress, beside it
    faults=0                    1 to expose the ioctls to fault injection, and bear lost connections
"""

import json
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

from . import SEED

# Installed, the program is beside the suites.
SEGLOAD = shutil.which("segload", path=Path(__file__).parents[1]) or "segload"

FLAGS = {"first": "first-key", "count": "keys", "size": "value-size", "size_max": "value-size-max",
         "rest_ms": "rest"}


def _start(workload, options):
    options = {"prefix": "k", "count": 1, "key-size": 8, "flags": 1, "seed": SEED} | options
    options["device"] = 1 - options.pop("tcp", 0)
    words = [f"--{FLAGS.get(name, name)}={value}" for name, value in options.items()]
    return subprocess.Popen([SEGLOAD, workload, *words], stdin=subprocess.PIPE,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def _finish(process):
    output, _ = process.communicate()
    assert process.returncode == 0, f"{process.args[1:]} ended with {process.returncode}: {output}"
    return SimpleNamespace(**json.loads(output))


def run(workload, **options):
    """Run a workload to its end and return its tally: see checked/requests.h there."""
    return _finish(_start(workload, options))


def store(**options):
    """Set the keys, and fail unless all of them were stored."""
    tally = run("set", **options)
    assert tally.stored == tally.requests, tally
    return tally


def hits(**options):
    """Get the keys, and return how many were there."""
    return run("get", **options).hits


def key(number, prefix="k"):
    return f"{prefix}{number:08}"


class Background:
    """A workload that repeats for as long as a block lasts, and then leaves its `tally`."""

    def __init__(self, workload, **options):
        self.process = _start(workload, options | {"passes": 0})
        self.tally = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.tally = _finish(self.process)

    def check(self):
        """Fail now if the workload has."""
        if self.process.poll() is not None:
            raise AssertionError(f"the load ended early: {self.process.stdout.read()}")

    def flush(self):
        """Have the stress workload flush the cache, and see that nothing comes back."""
        self.process.stdin.write("f")
        self.process.stdin.flush()
