#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The released parameters, files, figures, commands, JSON keys and metrics are all still there."""

import json
import re
import stat
import subprocess
import sys
import unittest
from pathlib import Path

import released
from lib import cli, load, module, wait_until
from lib.client import Client

REPORTS = ["status", "top --count 1 --interval 0.1", "stats", "lru", "slabs", "conns", "get number",
           "incr number", "decr number", "keys --prefix n", "config", "listen",
           "delete --prefix nothing"]


def without_ids(name):
    return re.sub(r"(?<![^:/])\d+(?=[:/]|$)", "N", name)


def shapes(prefix, value):
    """Yield the path and the type of everything in a JSON value."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from shapes(f"{prefix}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from shapes(f"{prefix}[]", inner)
    elif value is not None:
        yield f"{prefix} {({bool: 'boolean', str: 'string'}).get(type(value), 'number')}"


def parameters():
    for path in (module.SYSFS / "parameters").iterdir():
        yield f"parameter {path.name} {stat.filemode(path.stat().st_mode)}"
        yield f"default {path.name}={path.read_text().strip()}"


def files():
    for path in [Path("/dev/segcache"), *Path("/sys/kernel/segcache").glob("**/*")]:
        yield f"file {without_ids(str(path))} {stat.filemode(path.stat().st_mode)}"


def figures(client):
    for group in ("", "settings", "items", "slabs", "sizes", "conns"):
        for name in client.stats(group):
            yield f"figure {group or 'stats'} {without_ids(name)}"


def commands():
    for command in cli.commands():
        yield f"command {command}"
        for line in re.findall(r"^ +(-.*?)(?:  |$)", cli.text(command, "--help"), re.M):
            yield from (f"option {command} {option}"
                        for option in re.findall(r"(?<![\w-])--?[\w-]+", line))


def reports():
    for report in REPORTS:
        yield from shapes(f"json {report.split()[0]} ", cli.report(*report.split()))


def metrics():
    text = cli.text("metrics")
    yield from (f"metric {line}" for line in re.findall(r"^# TYPE (.*)", text, re.M))
    for name, labels in re.findall(r"^(\w+)\{(.*)\}", text, re.M):
        yield f"labels {name} {' '.join(re.findall(r'([a-z]+)=', labels))}"


def events(client):
    """Cause each kind of event, until a watcher has seen it."""
    causes = {
        "evict": lambda: load.store(count=12, size=900_000),
        "expire": lambda: (client.set("brief", "x"), client.get("brief"),
                           client.command("touch brief -1"), client.get("brief")),
        "page_move": lambda: (load.store(count=1000, size=2000), cli.run("move", "any", 1)),
        "shrink": lambda: (module.set_parameter("memory_mb", 8), load.store(count=8, size=900_000),
                           module.set_parameter("memory_mb", 4)),
        "flush": lambda: cli.run("flush"),
    }
    for event, cause in causes.items():
        with subprocess.Popen(["segcachectl", "watch", event, "--json", "--count", "1"],
                              stdout=subprocess.PIPE) as watch:
            try:
                wait_until(lambda: (cause(), watch.poll())[1] is not None, event)
            finally:
                watch.kill()
            yield from shapes(f"json watch {event} ", json.loads(watch.stdout.read()))


def observe():
    with module.loaded():
        facts = {*parameters(), *files(), *commands()}
    with module.loaded(memory_mb=8, track_sizes=1), Client() as client:
        client.set("number", "5", ttl=1000)
        load.store(count=100, size=12)
        wait_until(lambda: cli.report("status")["segments"]["cold"]["items"], "an item in COLD")
        facts |= {*figures(client), *reports(), *metrics(), *events(client)}
    return facts


class Running(unittest.TestCase):
    def test_nothing_has_gone_or_changed(self):
        unsafe = ["json watch evict .key string", "json watch expire .key string"]
        self.assertEqual(sorted(released.recorded("running") - observe()),
                         [] if module.events_name_keys() else unsafe)


if __name__ == "__main__":
    if sys.argv[1:] == ["--record"]:
        released.record(observe())
    else:
        module.main()
