#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The Python package. pymemcache and Django's own backend, over TCP, say what is right."""

import contextlib
import datetime
import itertools
import os
import random
import socket
import subprocess
import sys
import threading
import unittest

import pymemcache
import pymemcache.fallback
import pymemcache.serde
from django.core.cache.backends.base import InvalidCacheKey
from django.core.cache.backends.memcached import PyMemcacheCache

from lib import PATIENCE, SEED, cli, module
from lib.client import Client as TextClient

sys.path.insert(0, f"{os.environ['BUILD']}/tools/python")

import segcache  # noqa: E402
from segcache.django import SegcacheCache  # noqa: E402
from segcache.fallback import FallbackClient  # noqa: E402

# Few classes make a quick load.
PARAMETERS = dict(memory_mb=32, growth_factor=2)
ADDRESS = "127.0.0.1:11211"
KINDS = "Client", "PooledClient", "HashClient"
NUMBERS = itertools.count()
DAY = 24 * 3600
GROUP = 4321
OBJECTS = [b"\0\xff\r\n", "héllo", "", 7, -7, 2**70, True, None, 1.5, [1, {"two": (3,)}],
           datetime.date(2000, 1, 1), bytes(300_000)]


@contextlib.contextmanager
def as_user(*groups):
    own_groups = os.getgroups()
    os.setgroups(groups)
    os.setegid(65534)
    os.seteuid(65534)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(own_groups)


def outcome(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except Exception as error:
        return type(error)


def make(package, kind, address=ADDRESS, **options):
    return getattr(package, kind)([address] if kind == "HashClient" else address, **options)


class Loaded(unittest.TestCase):
    """All tests share one load, except where they restart it."""

    def setUp(self):
        if not module.is_loaded():
            module.load(**PARAMETERS)
        self.ours = segcache.Client(default_noreply=False)
        self.ours.flush_all()

    def theirs(self, kind="Client", **options):
        client = make(pymemcache, kind, no_delay=True, timeout=PATIENCE, **options)
        self.addCleanup(client.close)
        return client

    def both(self, kind, **options):
        """Return our client and pymemcache's, each with keys of its own."""
        prefix = b"%d:" % next(NUMBERS)
        return (make(segcache, kind, key_prefix=b"ours" + prefix, **options),
                self.theirs(kind, key_prefix=b"theirs" + prefix, **options))

    def assert_alike(self, clients, name, *arguments, **options):
        got, expected = (outcome(getattr(client, name), *arguments, **options)
                         for client in clients)
        self.assertEqual((got, type(got)), (expected, type(expected)),
                         (clients[0], name, repr(arguments)[:200], options))

    def ttl_of(self, key):
        with TextClient() as client:
            return int(client.command(f"mg {key} t")[4:])


class Client(Loaded):
    @staticmethod
    def any_call(chance):
        keys = ["a", b"b", "c", b"d"]
        key, some = chance.choice(keys), chance.sample(keys, chance.randrange(4))
        value = chance.choice([b"", b"\r\n\0", "text", 12, 5.5, b"9" * 19, bytes(3000)])
        expire = chance.choice([0, 0, 0, 1000, -1])
        quiet = chance.choice([{}, {}, {"noreply": False}, {"noreply": True}])
        return chance.choice([
            *((name, (key, value, expire), quiet)
              for name in ("set", "set", "add", "replace", "append", "prepend")),
            ("set_many", (dict.fromkeys(some, value), expire), quiet),
            ("get", (key,), {}), ("get", (key, "default"), {}), ("get_many", (some,), {}),
            ("delete", (key,), quiet), ("delete_many", (some[:1],), quiet),
            ("touch", (key, expire), quiet), ("incr", (key, chance.choice([1, 2**63])), {}),
            ("cas", (key, value, 2**64 - 1), quiet), ("__getitem__", (key,), {}),
            ("__setitem__", (key, value), {}), ("__delitem__", (key,), {})])

    def test_random_calls_return_what_pymemcache_returns(self):
        chance = random.Random(SEED)
        for kind, quiet, calls in [("Client", True, 300), ("Client", False, 300),
                                   ("PooledClient", False, 100), ("HashClient", False, 100)]:
            clients = self.both(kind, default_noreply=quiet)
            for _ in range(calls):
                name, arguments, options = self.any_call(chance)
                if hasattr(clients[1], name):
                    self.assert_alike(clients, name, *arguments, **options)

    def test_what_ignore_exc_covers_in_each_kind(self):
        def refuse(key, value, flags):
            raise LookupError(key)

        for kind in KINDS:
            for ignore in False, True:
                clients = self.both(kind, ignore_exc=ignore, default_noreply=False,
                                    deserializer=refuse)
                for call in [("set", "k", "v"), ("get", "k", "default"), ("get_many", ["k"]),
                             ("gets_many", ["k"]), ("incr", "k", 1), ("add", "k", "é"),
                             ("touch", "k", None), ("get", "a b", "default"), ("get", 5),
                             ("get_many", ["k", "a b"]), ("set", "a b", "v"),
                             ("set_many", {"a b": "v"}), ("delete_many", ["a b"]), ("flush_all",)]:
                    self.assert_alike(clients, *call)
                self.assert_alike(clients, "delete", key="a b")

    def test_a_hash_client_whose_server_comes_later(self):
        clients = segcache.HashClient([]), pymemcache.HashClient([])
        self.addCleanup(clients[1].close)
        self.ours.set("k", "v")
        for call in [("get", "k"), ("add_server", "localhost", 11211), ("get", "k"),
                     ("get_many", ["k"], True), ("gets_multi", ["k"]), ("gets", "k")]:
            self.assert_alike(clients, *call)
        self.assertEqual(*({name: each.version() for name, each in client.clients.items()}
                           for client in clients))
        clients[0].remove_server("localhost:11211")
        self.assertRaisesRegex(segcache.MemcacheError, "no server", clients[0].get, "k")

    def test_a_subclass_decides_the_keys(self):
        class AsInVersion3(segcache.Client):
            def check_key(self, key):
                return super().check_key(key.replace(" ", "_"))

        class AsInVersion4(segcache.Client):
            def check_key(self, key, key_prefix):
                return super().check_key(key.replace(" ", "_"), key_prefix)

        class Hashing(segcache.HashClient):
            client_class = AsInVersion4

        options = dict(key_prefix="p:", default_noreply=False)
        pooled = segcache.PooledClient(ADDRESS, **options)
        pooled.client_class = AsInVersion3
        for client in AsInVersion3(**options), Hashing([ADDRESS], **options), pooled:
            client.set("a b", 1)
            self.assertEqual([client.incr("a b", 1), client.get("a b"), client.get_many(["a b"]),
                              client.touch("a b"), self.ours.get("p:a_b"), client.delete("a b")],
                             [2, b"2", {"a b": b"2"}, True, b"2", True])

    def test_falling_back(self):
        chance, clients = random.Random(SEED), []
        for kind, new, old in zip((FallbackClient, pymemcache.fallback.FallbackClient),
                                  self.both("Client"), self.both("Client")):
            old.set_many({"a": 1, "c": 2}, noreply=False)
            clients.append(kind([new, old]))
        for call in ("get", "a"), ("gets", "a"), ("get_many", ["b", "c"]), ("gets_many", ["b"]):
            self.assert_alike(clients, *call)
        for _ in range(100):
            name, arguments, options = self.any_call(chance)
            if name == "incr":
                options = {"noreply": False}  # or else only ours would raise for text
            if hasattr(clients[1], name):
                self.assert_alike(clients, name, *arguments, **options)

    def test_cas_and_counting_across_clients(self):
        theirs = self.theirs(default_noreply=False)
        for one, other in (self.ours, theirs), (theirs, self.ours):
            self.assertEqual(one.gets("n", "no", "none"), ("no", "none"))
            self.assertIsNone(one.cas("n", "x", 1))
            one.set("n", 1)
            self.assertEqual(one.gets_many(["n", "m"]), {"n": other.gets("n")})
            token = one.gets("n")[1]
            self.assertEqual([other.cas("n", 9, token), other.cas("n", 8, int(token))],
                             [True, False])
            self.assertEqual([one.decr("n", 2), one.decr("n", 8), one.decr("m", 1)], [7, 0, None])
            self.assertIsNone(one.incr("n", 1, noreply=True))
            self.assertEqual(one.incr("n", 2**64 - 2), 2**64 - 1)
            one.delete("n")

    def test_gat(self):
        self.ours.set("k", "v")
        self.assertEqual((self.ours.gat("k", 1000), self.ours.gat("no", 1, "none")), (b"v", "none"))
        self.assertAlmostEqual(self.ttl_of("k"), 1000, delta=PATIENCE)
        self.assertEqual(self.ours.gats("k", 0), self.ours.gets("k"))
        self.assertEqual(self.ttl_of("k"), -1)

    def test_either_client_reads_what_the_other_wrote(self):
        items = {f"clé{number}": value for number, value in enumerate(OBJECTS)}
        options = dict(allow_unicode_keys=True, default_noreply=False)
        clients = [self.theirs(serde=pymemcache.serde.pickle_serde, **options),
                   segcache.Client(serde=pymemcache.serde.pickle_serde, **options),
                   segcache.Client(serde=segcache.serde.pickle_serde, **options)]
        for writer in clients:
            self.ours.flush_all()
            self.assertEqual(writer.set_many(items), [])
            for reader in clients:
                self.assertEqual(repr(reader.get_many(items)), repr(items))
                self.assertEqual(reader.get("clé1"), "héllo")

    def test_flags_and_the_keys_that_a_serde_sees(self):
        options = dict(serializer=lambda key, value: (key, value), key_prefix="p:",
                       deserializer=lambda *seen: seen, default_noreply=False)
        clients = segcache.Client(**options), self.theirs(**options)
        for writer, reader in clients, reversed(clients):
            writer.set("k", 2**32 - 1)
            self.assertEqual(reader.get("k"), ("k", b"p:k", 2**32 - 1))
            writer.set_many({"k": 1}, flags=5)
            self.assertEqual(reader.get(b"k"), (b"k", b"p:k", 5))

    def test_bad_input_raises_as_in_pymemcache_and_changes_nothing(self):
        theirs = self.theirs(default_noreply=False)
        self.ours.set("k", "kept")
        for name, *arguments in [
                *(("get", key) for key in ("a b", "a\n", "a\0", "é", "k" * 251, 5, None)),
                ("set", "k", "é"), ("set", "k", "v", 1.5), ("cas", "k", "v", "x"),
                ("cas", "k", "v", None), ("incr", "k", "1"), ("incr", "k", 1), ("touch", "k", None),
                ("set_many", {"k": "v", "a b": "v"}), ("delete_many", ["k", "a b"]), ("shutdown",)]:
            expected = outcome(getattr(theirs, name), *arguments)
            self.assertIsInstance(expected, type, (name, arguments))
            self.assertIs(outcome(getattr(self.ours, name), *arguments), expected, arguments)
        for name, *arguments in [("get", ""), ("incr", "k", -1), ("decr", "k", 2**64),
                                 ("set", "k", "v", 2**63), ("set", "k", "v", 0, False, 2**32)]:
            self.assertRaises(segcache.MemcacheIllegalInputError, getattr(self.ours, name),
                              *arguments)
        self.assertEqual(self.ours.get("k"), b"kept")

    def test_a_value_that_is_too_large(self):
        for client in self.ours, self.theirs(default_noreply=False):
            client.set_many({"one": "stale", "many": "stale", "added": bytes(600_000)})
            self.assertRaises(segcache.MemcacheServerError, client.set, "one", bytes(2 << 20))
            self.assertRaises(segcache.MemcacheServerError, client.set_many,
                              {"small": "v", "many": bytes(2 << 20)})
            self.assertFalse(client.append("added", bytes(600_000)))
            self.assertEqual(client.get_many(["one", "many", "small", "added"]),
                             {"small": b"v", "added": bytes(600_000)})

    def test_each_form_of_its_address_means_the_device(self):
        self.ours.set("k", "v")
        for address in "[::1]:11211", "/run/x":
            cli.run("listen", "add", address)
            self.addCleanup(cli.run, "listen", "remove", address)
        for server in ADDRESS, ("localhost", 11211), "[::1]:11211", "unix:/run/x", "/run/x":
            for kind in KINDS:
                self.assertEqual(make(segcache, kind, server, timeout=1).get("k"), b"v")

    def test_statistics_and_the_limit(self):
        theirs = self.theirs()
        self.assertEqual(*({name: type(value) for name, value in client.stats().items()}
                           for client in (self.ours, theirs)))
        self.assertEqual(self.ours.version(), theirs.version())
        self.assertTrue(self.ours.cache_memlimit(33))
        self.assertRaises(segcache.MemcacheClientError, self.ours.cache_memlimit, 0)
        with as_user():
            self.assertRaises(segcache.AccessError, self.ours.cache_memlimit, 34)
            self.assertEqual(self.ours.stats()[b"limit_maxbytes"], 33 << 20)

    def test_many_keys_are_one_ioctl(self):
        items = {f"key{number}": bytes(number) for number in range(1000)}
        with subprocess.Popen(["strace", "--trace=ioctl", f"--attach={os.getpid()}"],
                              stderr=subprocess.PIPE, text=True) as strace:
            self.assertIn("attached", strace.stderr.readline())
            results = (self.ours.set_many(items), self.ours.get_many(items),
                       self.ours.delete_many(items))
            strace.terminate()
            self.assertEqual(strace.stderr.read().count("ioctl("), 3)
        self.assertEqual(results, ([], items, True))

    def test_threads_and_children_share_a_client(self):
        for kind in KINDS:
            self.ours = make(segcache, kind, default_noreply=False)
            self.share_the_client()

    def share_the_client(self):
        def work(name):
            for number in range(50):
                items = {f"{name}:{index}": name.encode() * 99 * number for index in range(3)}
                self.ours.set_many(items)
                if (self.ours.get_many(items), self.ours.get(f"{name}:0")) == (
                        items, items[f"{name}:0"]):
                    self.ours.incr("right", 1)
                if number % 20 == 0:
                    self.ours.close()

        self.ours.set("right", 0)
        threads = [threading.Thread(target=work, args=[name]) for name in "abc"]
        for thread in threads:
            thread.start()
        if not (child := os.fork()):
            os._exit(bool(outcome(work, "child")))
        for thread in threads:
            thread.join()
        self.assertEqual((os.waitpid(child, 0)[1], self.ours.get("right")), (0, b"200"))

    def test_calls_leak_no_object_and_no_descriptor(self):
        def work():
            self.ours.set_many({"k": "value", "n": 1000})
            self.ours.get("k"), self.ours.gets_many(["k", "no"]), self.ours.incr("n", 1000)
            outcome(self.ours.get, "a b"), outcome(self.ours.incr, "k", 1), self.ours.close()

        for _ in range(100):
            work()
        blocks, descriptors = sys.getallocatedblocks(), os.listdir("/proc/self/fd")
        for _ in range(300):
            work()
        self.assertLess(sys.getallocatedblocks() - blocks, 150)
        self.assertEqual(os.listdir("/proc/self/fd"), descriptors)

    def test_a_missing_permission_says_what_to_do(self):
        with as_user(), self.assertRaisesRegex(PermissionError, "usermod -aG segcache") as raised:
            segcache.Client().get("k")
        self.assertIsInstance(raised.exception, pymemcache.MemcacheError)


class RawCommands(Loaded):
    def test_replies(self):
        for client in self.ours, segcache.PooledClient(ADDRESS, key_prefix="unused:"):
            self.assertEqual(client.raw_command("ms k 2 T0 F7\r\nhi"), b"HD")
            self.assertEqual(client.raw_command(b"mg k f v"), b"VA 2 f7")
            self.assertEqual(client.raw_command("get k", "END\r\n"), b"VALUE k 7 2\r\nhi\r\n")
            self.assertEqual(client.raw_command("version", b""), b"VERSION " + client.version())
        self.ours.set("k", bytes(300_000))
        self.assertEqual(self.ours.raw_command("get k", b"\r\nEND\r\n"),
                         b"VALUE k 0 300000\r\n" + bytes(300_000))

    def test_errors_do_not_wait_for_the_end(self):
        client = segcache.Client(timeout=PATIENCE)
        client.set("k", "text")
        for command, error in [("nonsense", segcache.MemcacheUnknownCommandError),
                               ("incr k 1", segcache.MemcacheClientError),
                               ("quit", segcache.MemcacheUnexpectedCloseError)]:
            self.assertIs(outcome(client.raw_command, command, "END\r\n"), error)
        self.assertRaises(TimeoutError, segcache.Client(timeout=0.1).raw_command, "mn", "never")

    def test_every_command_of_a_request_has_run(self):
        self.ours.set_many({"n": 0, "large": bytes(100_000)})
        self.assertEqual(self.ours.raw_command("incr n 1\r\nget large\r\n" * 99 + "mn"), b"1")
        self.assertEqual(self.ours.get("n"), b"99")

    def test_statistics_with_arguments(self):
        self.ours.set("k", "v")
        theirs = self.theirs()
        self.assertEqual(repr(self.ours.stats("settings")), repr(theirs.stats("settings")))
        for group in "items", b"slabs":
            self.assertEqual(self.ours.stats(group).keys(), theirs.stats(group).keys())
        self.assert_alike((self.ours, theirs), "stats", "nonsense")
        self.assertEqual(segcache.Client(ignore_exc=True).stats("nonsense"), {})

    def test_a_unix_socket(self):
        client = segcache.Client("unix:/run/python.sock")
        self.assertRaisesRegex(FileNotFoundError, "segcachectl listen", client.raw_command, "mn")
        cli.run("listen", "add", "/run/python.sock")
        self.assertEqual(client.raw_command("mn"), b"MN")

    def test_another_server_gets_no_command(self):
        def serve():
            with listener.accept()[0] as peer:
                peer.sendall(b"STAT version 1.6.45\r\nEND\r\n")
                heard.extend(iter(lambda: peer.recv(100), b""))

        heard = []
        with socket.create_server(("127.0.0.1", 0)) as listener:
            (server := threading.Thread(target=serve)).start()
            client = segcache.Client(listener.getsockname(), timeout=PATIENCE)
            self.assertRaisesRegex(segcache.MemcacheServerError, "not segcache",
                                   client.raw_command, "flush_all")
            server.join()
        self.assertEqual(heard, [b"stats\r\n"])
        self.assertRaisesRegex(ConnectionRefusedError, "segcachectl listen", client.stats, "items")


class BackendChecks:
    """Runs against both backends."""

    def setUp(self):
        super().setUp()
        self.cache = self.backend()

    def backend(self, kind=None, **settings):
        cache = (kind or self.KIND)(ADDRESS, settings)
        self.addCleanup(cache.close)
        return cache

    def test_objects_come_back_through_either_backend(self):
        items = {f"clé{number}": value for number, value in enumerate(OBJECTS)}
        self.assertEqual(self.cache.set_many(items), [])
        for reader in self.backend(PyMemcacheCache), self.backend(SegcacheCache):
            self.assertEqual(repr(reader.get_many([*items, "nothing"])), repr(items))
            self.assertEqual([reader.get("clé7", "no"), reader.get("nothing", "no")], [None, "no"])

    def test_conditions(self):
        cache = self.cache
        self.assertEqual([cache.add("k", 1), cache.add("k", 2), cache.get("k")], [True, False, 1])
        self.assertEqual([cache.get_or_set("k", 3), cache.get_or_set("l", lambda: 4)], [1, 4])
        self.assertEqual([cache.touch("k"), cache.touch("nothing")], [True, False])
        self.assertEqual([cache.delete("k"), cache.delete("k"), "k" in cache], [True, False, False])
        cache.delete_many(["l", "nothing"])
        self.assertEqual([cache.get_many(["l"]), cache.get_many([]), cache.set_many({})],
                         [{}, {}, []])

    def test_counting(self):
        self.cache.set("n", 41)
        self.assertEqual([self.cache.incr("n"), self.cache.incr("n", -2), self.cache.decr("n", 31),
                          self.cache.get("n"), self.cache.decr("n", 99)], [42, 40, 9, 9, 0])
        self.assertRaises(ValueError, self.cache.incr, "nothing")
        self.assertRaises(ValueError, self.cache.decr, "nothing")

    def test_timeouts(self):
        cache = self.backend(TIMEOUT=5000)
        for timeout, left in ((), 5000), ((None,), -1), ((1000,), 1000), ((40 * DAY,), 40 * DAY):
            cache.clear()
            cache.set("set", "x", *timeout)
            cache.add("add", "x", *timeout)
            cache.set_many({"many": "x"}, *timeout)
            cache.set("touch", "x", 300)
            cache.touch("touch", *timeout)
            for key in "set", "add", "many", "touch":
                self.assertAlmostEqual(self.ttl_of(cache.make_key(key)), left, delta=PATIENCE)

    def test_a_timeout_of_0_keeps_nothing(self):
        cache = self.cache
        cache.set_many(dict.fromkeys(["set", "many", "touch"], "old"), None)
        cache.set("set", "x", 0)
        self.assertEqual([cache.set_many({"many": "x"}, 0), cache.add("add", "x", 0),
                          cache.touch("touch", 0)], [[], True, True])
        self.assertEqual(cache.get_many(["set", "many", "add", "touch"]), {})

    def test_prefixes_versions_and_bad_keys(self):
        other = self.backend(KEY_PREFIX="other")
        self.cache.set("k", "v")
        self.assertEqual([other.get("k"), self.cache.incr_version("k"), self.cache.get("k"),
                          self.cache.get("k", version=2)], [None, 2, None, "v"])
        for key in "a b", "k" * 251:
            self.assertRaises(InvalidCacheKey, self.cache.set, key, "v")

    def test_a_value_that_is_too_large_leaves_no_stale_one(self):
        self.cache.set("k", "stale")
        self.assertRaises(pymemcache.MemcacheServerError, self.cache.set, "k", bytes(2 << 20))
        self.assertIsNone(self.cache.get("k"))

    def test_with_ignore_exc_a_failed_store_is_dropped_in_silence(self):
        cache = self.backend(OPTIONS={"ignore_exc": True})
        cache.set("k", "stale")
        cache.set("k", bytes(2 << 20))
        cache.set_many({"many": bytes(2 << 20)})
        self.assertFalse(cache.add("added", bytes(2 << 20)))
        self.assertEqual(cache.get_many(["k", "many", "added"]), {})

    def test_a_member_of_the_group_can_clear(self):
        os.chown("/dev/segcache", 0, GROUP)
        os.chmod("/dev/segcache", 0o660)
        self.addCleanup(os.chmod, "/dev/segcache", 0o600)
        self.cache.set("k", "v")
        with as_user(GROUP):
            self.backend().clear()
        self.assertIsNone(self.cache.get("k"))


class DjangosOwnBackend(BackendChecks, Loaded):
    KIND = PyMemcacheCache


class Backend(BackendChecks, Loaded):
    KIND = SegcacheCache

    def test_a_refused_clear_says_why(self):
        self.cache.set("k", "v")
        module.set_parameter("flush_enabled", 0)
        self.addCleanup(module.set_parameter, "flush_enabled", 1)
        self.assertRaisesRegex(segcache.AccessError, "flush_enabled=1", self.cache.clear)
        self.assertEqual(self.cache.get("k"), "v")

    def test_stop_succeeds_and_clients_come_back(self):
        strict, lenient = SegcacheCache("", {}), SegcacheCache("", {"OPTIONS": {"ignore_exc": 1}})
        for cache in strict, lenient, self.ours:
            cache.set("k", "before")
        hashing = segcache.HashClient([ADDRESS], ignore_exc=True)
        cli.run("stop")

        for call, *arguments in [(strict.get, "k"), (strict.set, "k", 1), (strict.get_many, ["k"]),
                                 (strict.set_many, {"k": 1}), (strict.delete_many, ["k"]),
                                 (strict.clear,), (self.ours.stats,),
                                 (segcache.Client().set, "k", "v")]:
            self.assertRaisesRegex(segcache.NotRunningError, "systemctl start", call, *arguments)
        self.assertEqual([lenient.get("k", "no"), lenient.get_many(["k"]), lenient.set("k", 1),
                          lenient.set_many({"k": 1}), lenient.delete("k"), lenient.touch("k"),
                          lenient.clear()], ["no", {}, None, ["k"], False, False, None])
        self.assertEqual([hashing.gets("k"), hashing.set("k", 1), hashing.set_many({"k": 1}),
                          hashing.delete_many(["k"]), hashing.flush_all()],
                         [(None, None), False, ["k"], True, None])

        module.load(**PARAMETERS)
        self.assertEqual([strict.add("k", "after"), lenient.get("k")], [True, "after"])
        self.assertTrue(hashing.set("k", "at once"))


def tearDownModule():
    module.unload()


if __name__ == "__main__":
    module.main()
