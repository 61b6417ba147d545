#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What of the Python package needs no cache. The installed pymemcache says what is right."""

import copy
import importlib
import inspect
import os
import pkgutil
import random
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import time
import types
import unittest
from pathlib import Path
from unittest import mock

import pymemcache

from lib import PATIENCE, SEED, gate, ktap
from lib.certificates import SERVER, Identity

PACKAGES = f"{os.environ['BUILD']}/tools/python"
sys.path.insert(0, PACKAGES)

import segcache  # noqa: E402

# pymemcache's own machinery for sockets and pools, its tests, and a leftover of Python 2.
LEFT_OUT = {"pool", "test", "client_pool", "logger", "RECV_SIZE", "STAT_TYPES", "long_type",
            "SOCKET_KEEPALIVE_SUPPORTED_SYSTEM", "STORE_RESULTS_VALUE", "VALID_STORE_RESULTS"}
MODULES = ["", *(name for _, full, _ in pkgutil.walk_packages(pymemcache.__path__, "pymemcache.")
                 if not LEFT_OUT & set((name := full.removeprefix("pymemcache")).split(".")))]
ADDRESS = ("localhost", 11211)


def both(name):
    return [importlib.import_module(package + name) for package in ("segcache", "pymemcache")]


def public(thing):
    return [name for name in dir(thing) if name not in LEFT_OUT and (
        name[0] != "_" or name in ("__getitem__", "__setitem__", "__delitem__"))]


def offered(module):
    """Leave out what it merely imports, unless programs are likely to take that from there."""
    for name in public(module):
        value = getattr(module, name)
        home = getattr(value, "__module__", module.__name__)
        if isinstance(value, (int, dict, set)) or not inspect.ismodule(value) and (
                home in (module.__name__, "functools", "pymemcache.exceptions") and
                name != "partial" or hasattr(module, "__path__")):
            yield name, value


def outcome(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except Exception as error:
        return type(error)


class Names(unittest.TestCase):
    def assert_takes_the_same(self, ours, theirs):
        """Ours may take more, and may spell out what theirs passes on as *args."""
        own = inspect.signature(ours).parameters
        named = [parameter for parameter in inspect.signature(theirs).parameters.values()
                 if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)]
        for position, parameter in enumerate(named):
            self.assertIn(parameter.name, own)
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                self.assertEqual((list(own).index(parameter.name), own[parameter.name].kind),
                                 (position, parameter.kind))
            if parameter.default is not parameter.empty:
                self.assertEqual(*(self.describe(each.default)
                                   for each in (own[parameter.name], parameter)))
        if len(named) == len(inspect.signature(theirs).parameters):
            inspect.signature(ours).bind(**{parameter.name: None for parameter in named})

    @staticmethod
    def describe(default):
        if default is None or isinstance(default, (int, str, bytes)):
            return default.encode() if isinstance(default, str) else default
        return getattr(default, "__name__", type(default).__name__)

    def test_every_module_name_and_signature(self):
        seen = set()
        for path in MODULES:
            our_module, their_module = both(path)
            for name, theirs in offered(their_module):
                seen.add(name)
                with self.subTest(f"{path}.{name}"):
                    ours = getattr(our_module, name)
                    if isinstance(theirs, int) or inspect.isclass(theirs) and issubclass(
                            theirs, Exception):
                        self.assertEqual(ours, theirs)
                    elif callable(theirs):
                        self.assert_takes_the_same(ours, theirs)
                    for member in public(theirs) if inspect.isclass(theirs) else ():
                        if inspect.isfunction(method := getattr(theirs, member)):
                            with self.subTest(member):
                                self.assert_takes_the_same(getattr(ours, member), method)
        self.assertLessEqual({"HashClient", "RetryingClient", "FallbackClient", "FLAG_TEXT",
                              "pickle_serde", "python_memcache_serializer", "murmur3_32"}, seen)

    def test_every_attribute_of_a_client(self):
        for kind, server in ("Client", "[::1]"), ("PooledClient", "unix:/x"), ("HashClient", []):
            ours, theirs = (getattr(package, kind)(server, timeout=3, key_prefix=b"p")
                            for package in both(""))
            for name in public(theirs):
                own, value = getattr(ours, name), getattr(theirs, name)
                if value is None or isinstance(value, (int, str, bytes, tuple)):
                    self.assertEqual(own, value, (kind, name))

    def test_neither_pymemcache_nor_django_is_needed(self):
        program = "; ".join([
            *(f"import segcache{path}" for path in MODULES),
            "assert segcache.MemcacheUnknownError.__module__ == 'segcache.errors'"])
        subprocess.run([sys.executable, "-S", "-c", program], env={"PYTHONPATH": PACKAGES},
                       check=True)


class Arguments(unittest.TestCase):
    def test_addresses_are_read_as_in_pymemcache(self):
        for server in ["host", "host:1", ":1", "[::1]", "[::1]:2", "::1:3", "unix:x", "/x:1",
                       ("host", 1), "host:x", "host:", 5]:
            self.assertEqual(*(outcome(base.normalize_server_spec, server)
                               for base in both(".client.base")), server)

    def test_another_machine_is_refused(self):
        for kind in segcache.Client, segcache.PooledClient, lambda one: segcache.HashClient([one]):
            for server in "", "::1", "0.0.0.0:1", "127.0.0.2", ["localhost", 1]:
                kind(server)
            for server in ("cache.invalid", ("cache.invalid", 11211), "127.cache.invalid:1",
                           "[2001:db8::1]:1", "[::ffff:192.0.2.1]", "::2"):
                self.assertRaisesRegex(ValueError, "this machine", kind, server)

    def test_a_second_server_is_refused(self):
        self.assertRaisesRegex(ValueError, "name one server", segcache.HashClient,
                               [ADDRESS, "localhost:11212"])
        client = segcache.HashClient([ADDRESS, "localhost:11211"])
        self.assertRaisesRegex(ValueError, "name one server", client.add_server, "localhost", 1)
        self.assertEqual([*client.clients, *client.hasher.nodes], ["localhost:11211"] * 2)

    def test_options(self):
        segcache.Client(use_pooling=True, socket_keepalive=segcache.KeepaliveOpts(idle=5))
        self.assertRaisesRegex(TypeError, "serdes", segcache.Client, serdes=None)
        self.assertRaises(ValueError, segcache.KeepaliveOpts, cnt=0)
        client = segcache.Client(key_prefix="own:")
        self.assertEqual([client.check_key("k"), client.check_key("k", b""),
                          client.check_key("k", key_prefix=b"p:")], [b"own:k", b"k", b"p:k"])


class Tls(unittest.TestCase):
    def test_a_raw_command_uses_the_context(self):
        def serve():
            with settings.wrap_socket(listener.accept()[0], server_side=True) as peer:
                for reply in b"STAT segcache_version 1\r\nEND\r\n", b"MN\r\n":
                    peer.recv(100)
                    peer.sendall(reply)

        authority = Identity(Path(self.enterContext(tempfile.TemporaryDirectory())), "authority")
        identity = authority.issue("server", SERVER)
        settings = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        settings.load_cert_chain(identity.chain, identity.key)
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=serve, daemon=True).start()
        client = segcache.PooledClient(listener.getsockname(), cache="default", timeout=PATIENCE,
                                       tls_context=gate.context(authority))
        self.assertEqual(client.raw_command("mn"), b"MN")


class Helpers(unittest.TestCase):
    def test_keys_go_to_the_same_nodes(self):
        chance = random.Random(SEED)
        keys = ["".join(chance.choices("ab:é€", k=length)) for length in range(40)]
        self.assertEqual(*([module.murmur3_32(key, seed) for key in keys for seed in (0, 2**32 - 1)]
                           for module in both(".client.murmur3")))
        for options in {}, {"seed": 7}, {"hash_function": lambda text, seed: 1}:
            self.assertEqual(*([module.RendezvousHash(list(nodes), **options).get_node(key)
                                for key in keys for nodes in ("", "bca")]
                               for module in both(".client.rendezvous")))

    def test_serdes_store_the_same(self):
        noise = random.Random(SEED).randbytes(1000)
        makers = [lambda serde: serde.PickleSerde(2), lambda serde: serde.LegacyWrappingSerde(
            serde.get_python_memcache_serializer(0), serde.python_memcache_deserializer)]
        if hasattr(pymemcache.serde, "CompressedSerde"):
            makers += [lambda serde: serde.compressed_serde,
                       lambda serde: serde.CompressedSerde(min_compress_len=0)]
        for maker in makers:
            ours, theirs = map(maker, both(".serde"))
            for value in b"", bytes(400), bytes(401), noise, "é" * 500, [None] * 900, True:
                stored = theirs.serialize(b"k", value)
                self.assertEqual(ours.serialize(b"k", value), stored)
                self.assertEqual(ours.deserialize(b"k", *stored), value)

    def test_compression(self):
        serde = segcache.serde.compressed_serde
        packed, flags = serde.serialize(b"k", "text" * 1000)
        self.assertEqual((len(packed) < 100, flags, serde.deserialize(b"k", packed, flags)),
                         (True, 24, "text" * 1000))

    def test_retrying(self):
        def attempt(module, failures, options):
            client = types.SimpleNamespace(get=mock.Mock(side_effect=[*failures, "value"]))
            return (outcome(lambda: module.RetryingClient(client, **options)["k"]),
                    client.get.call_count)

        for options in [{}, {"attempts": 1}, {"attempts": 3}, {"attempts": 0},
                        {"retry_for": [OSError]}, {"do_not_retry_for": {OSError}},
                        {"retry_for": (OSError,), "do_not_retry_for": [TimeoutError]},
                        {"retry_for": [OSError], "do_not_retry_for": [OSError]},
                        {"retry_for": OSError}, {"retry_for": [int]}, {"retry_for": []}]:
            for failures in [], [TimeoutError], [OSError], [EOFError], [OSError, EOFError]:
                self.assertEqual(*(attempt(module, failures, options)
                                   for module in both(".client.retrying")), (options, failures))

    def test_retrying_waits_between_attempts(self):
        client = segcache.client.RetryingClient(segcache.Client(), attempts=3, retry_delay=7)
        with mock.patch.object(time, "sleep") as sleep:
            self.assertRaises(segcache.MemcacheIllegalInputError, copy.copy(client).get, "a b")
        self.assertEqual(sleep.mock_calls, [mock.call(7)] * 2)


if __name__ == "__main__":
    ktap.main()
