#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""How segcachectl starts, reloads and stops the gate, without systemd."""

import os
import pwd
import re
import signal
import socket
import ssl
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import PATIENCE, cli, module, wait_until
from lib.client import Client

module.require()
START = ("start", "--module", os.environ["SEGCACHE_KO"])
NOBODY = pwd.getpwnam("nobody").pw_uid
SASL_AUTH = 0x21


def gates():
    """The processes of the gate that have not ended."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            if re.match(r"\d+ \(segcache-gate\) [^Z]", path.read_text()):
                found.append(int(path.parent.name))
        except OSError:
            pass
    return found


def kill_gate():
    for pid in gates():
        try:
            os.kill(pid, signal.SIGKILL)
        except ProcessLookupError:
            pass
    wait_until(lambda: not gates() and cli.text("stats", "gates") == "0\n", "the gate's end")


class TlsClient(Client):
    def __init__(self, certificate):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(certificate)
        self.socket = context.wrap_socket(socket.create_connection(("127.0.0.1", 11211), PATIENCE),
                                          server_hostname="localhost")
        self._input = self.socket.makefile("rb")


def sasl_login(client, user, password):
    body = f"PLAIN\0{user}\0{password}".encode()
    client.send(struct.pack(">BBHIIIQ", 0x80, SASL_AUTH, 5, 0, len(body), 0, 0) + body)
    status, length = struct.unpack(">6xHI12x", client.read(24))
    client.read(length)
    return status


def sasl_status(user, password):
    with Client() as client:
        return sasl_login(client, user, password)


class Gate(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)
        self.addCleanup(cli.run, "stop")
        self.passwords = self.folder / "passwords"
        self.passwords.write_text("ann:one\n")

    def log_in(self, client, password="one"):
        self.enterContext(client).set("login", f"ann {password}")
        return client

    def test_a_reload_closes_only_removed_users_and_conns_close_any_other(self):
        self.passwords.write_text("ann:one\nanna:two\na\\n:three\n")
        cli.run(*START, "-l", "127.0.0.1", "-Y", self.passwords)
        clients = {}
        for user, password in ("ann", "one"), ("anna", "two"), ("a\\n", "three"):
            clients[user] = self.enterContext(Client())
            clients[user].set("login", f"{user} {password}")
            self.assertEqual(clients[user].command("mn"), b"MN")
        self.passwords.write_text("ann:changed\n#anna:two\na\\n:three\n")
        self.assertIn("closed 1 connection ", cli.remarks("reload"))
        self.assertTrue(clients["anna"].is_closed())
        self.passwords.write_text("ann:changed\n")
        kill_gate()
        cli.run("reload")
        self.assertTrue(clients["a\\n"].is_closed())

        self.assertEqual(clients["ann"].command("mn"), b"MN")
        [left] = [conn["id"] for conn in cli.report("conns") if conn["user"] == "ann"]
        cli.run("conns", "close", left)
        self.assertTrue(clients["ann"].is_closed())
        self.assertIn("no client has the id", cli.error("conns", "close", left + 1000))
        self.assertIn("close ID", cli.error("conns", "close"))

    def test_the_gate_opens_many_addresses(self):
        ports = range(20000, 20150)
        cli.run(*START, "-Y", self.passwords, "-l", ",".join(f"127.0.0.1:{n}" for n in ports))
        self.assertEqual(self.log_in(Client(ports[-1])).command("mn"), b"MN")
        self.assertEqual(len(cli.report("status")["gate"]["addresses"]), len(ports))

    def test_debians_file_with_tls_and_a_password_from_start_to_stop(self):
        cert, key = self.folder / "cert.pem", self.folder / "key.pem"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj",
                        "/CN=localhost", "-keyout", key, "-out", cert], check=True,
                       capture_output=True)
        (self.folder / "m.conf").write_text(
            f"{Path('/etc/memcached.conf').read_text()}\n-Z\n-Y {self.passwords}\n"
            f"-o ssl_chain_cert={cert},ssl_key={key},ssl_session_cache\n-l notls:127.0.0.1:11212\n")
        cli.run(*START, "--config", self.folder / "m.conf")
        self.assertIn(pwd.getpwnam("memcache").pw_uid,
                      [int(re.search(r"Uid:\s(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
                       for pid in gates()])
        secure, plain = self.log_in(TlsClient(cert)), self.log_in(Client(11212))
        secure.set("k", "v")
        self.assertEqual(plain.get("k"), b"v")
        self.assertCountEqual([(conn["tls"], conn["user"]) for conn in cli.report("conns")],
                              [("1.3", "ann"), (None, "ann")])
        self.assertRegex(cli.text("conns"), r":11211 +1\.3 +- +ann\n")
        self.assertRegex(cli.text("status"), r"\nGate +tcp:127.0.0.1:11211.* with TLS and password")

        self.passwords.write_text("ann:two\n")
        cli.run("reload")
        self.log_in(Client(11212), "two")
        key.write_text("no key")
        self.assertRegex(cli.error("reload"), r"key\.pem(?s:.*)nothing was reloaded")
        self.log_in(TlsClient(cert), "two")
        self.assertEqual(secure.get("k"), b"v")
        self.assertIn("as root", cli.error("reload", user=NOBODY))

        cli.run("stop")
        socket.create_server(("127.0.0.1", 11211)).close()
        wait_until(lambda: not gates(), "the gate's end")

    def test_a_module_that_would_overlook_the_password_is_not_loaded(self):
        older = self.folder / "segcache.ko"
        older.write_bytes(re.sub(rb"\0version=\d+\.\d+\.\d+", lambda found: found[0].translate(
            bytes.maketrans(b"123456789", b"0" * 9)), Path(START[-1]).read_bytes()))
        self.assertIn("of release 0.0.0",
                      cli.error("start", "--module", older, "-Y", self.passwords))
        self.assertFalse(module.is_loaded())

    def test_a_dead_gate_shows_and_comes_back_with_the_environment_of_its_file(self):
        database = self.folder / "sasldb"
        subprocess.run(["saslpasswd2", "-pc", "-a", "memcached", "-f", database, "ann"],
                       input=b"one", check=True)
        database.chmod(0o644)
        (self.folder / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {database}\n")
        (self.folder / "m").write_text(f'USER=nobody\nOPTIONS=-S\nSASL_CONF_PATH="{self.folder}"\n')
        cli.run(*START, "--config", self.folder / "m")
        self.assertEqual(sasl_status("ann", "one"), 0)
        self.assertEqual(cli.report("status")["gate"], {
            "running": True, "tls": False, "login": "sasl", "addresses": ["tcp:127.0.0.1:11211"]})
        kill_gate()
        self.assertRegex(cli.text("status"), "Gate +DOWN.*segcachectl reload")
        self.assertRaises(ConnectionRefusedError, Client)
        self.assertIn("runs again", cli.remarks("reload"))
        self.assertEqual((sasl_status("ann", "one"), sasl_status("ann", "two")), (0, 0x20))

    def test_sasl_as_the_container_image_has_it_through_a_reload_and_a_restart(self):
        config, host = self.folder / "sasl.conf", socket.gethostname()
        config.write_text(f"mech_list: plain\nsasldb_path: {self.folder}/absent\n")
        self.passwords.write_text(f"ann:one\nbob@{host}:two words\ncy@far:a:b\n")
        self.passwords.chmod(0o600)
        env = os.environ | {"SASL_CONF_PATH": str(config)}
        self.assertRegex(cli.remarks("start", "--dry-run", "-S", env=env),
                         "cannot read .*absent.*no password in it will be accepted")
        env["MEMCACHED_SASL_PWDB"] = str(self.passwords)
        self.assertEqual(cli.remarks(*START, "-S", "-l", "proto[binary]:127.0.0.1", env=env), "")
        for login in (("ann", "one"), (f"ann@{host}", "one"), ("bob", "two words"),
                      ("cy@far", "a:b")):
            self.assertEqual(sasl_status(*login), 0, login)
        for login in (("ann", "on"), ("ann", "ones"), ("ann", ""), ("ann@far", "one"),
                      ("bob", "one"), (f"bob@{host} two", "words"), ("cy", "a:b"),
                      ("cy@far:a", "b")):
            self.assertEqual(sasl_status(*login), 0x20, login)

        clients = [self.enterContext(Client()) for _ in range(3)]
        logins = ("ann", "one"), ("bob", "two words"), ("cy@far", "a:b")
        for client, login in zip(clients, logins):
            self.assertEqual(sasl_login(client, *login), 0)
        wait_until(lambda: sum(bool(conn["user"]) for conn in cli.report("conns")) == 3, "three")
        self.passwords.write_text("ann:two\ncy@far:a:b\n")
        by_hand = subprocess.run(["segcache-gate", "--reload"], capture_output=True, text=True)
        self.assertIn("without MEMCACHED_SASL_PWDB", by_hand.stderr)
        self.assertIn("closed 1 connection ", cli.remarks("reload"))
        self.assertTrue(clients[1].is_closed())
        self.assertEqual((sasl_status("ann", "one"), sasl_status("ann", "two")), (0x20, 0))
        kill_gate()
        cli.run("reload")
        self.assertEqual(sasl_status("ann", "two"), 0)

    def test_status_reads_the_parameter_listen_as_the_module_does(self):
        first, second = self.folder / "a:1", self.folder / "b 2"
        listen = f"unix:{first},\t127.0.0.1 ,,notls:[::1]:5, {second}"
        tcp, waived = "tcp:127.0.0.1:11211", "tcp6:[::1]:5"
        others = [f"unix:{first}", waived, f"unix:{second}"]
        tls = {"ssl_enabled": 1, "ssl_chain_cert": "/unread"}
        for demand, at_gate, at_module in [({"auth_file": self.passwords}, [tcp, *others], []),
                                           (tls, [tcp], others)]:
            with module.loaded(listen=listen, unix_socket=first, **demand):
                status = cli.report("status")
            self.assertCountEqual(status["gate"]["addresses"], at_gate)
            self.assertCountEqual(status["listeners"], at_module)

    def test_what_the_gate_would_refuse_loads_nothing(self):
        for mode in (), ("--dry-run",):
            self.assertRegex(cli.error(*START, *mode, "-Y", "/no/file"), "/no/file.*\n.*not loaded")
        self.assertFalse(module.is_loaded())
        self.passwords.chmod(0o600)
        self.assertIn("as root for a verdict",
                      cli.remarks("start", "--dry-run", "-Y", self.passwords, user=NOBODY))

    def test_a_gate_that_cannot_listen_costs_no_saved_item(self):
        flags = ("-Y", self.passwords, "-e", self.folder / "items")
        cli.run(*START, *flags)
        cli.run("set", "k", "v")
        cli.run("stop")
        with socket.create_server(("127.0.0.1", 11211)):
            said = cli.remarks(*START, *flags, status=2)
        self.assertRegex(said, "cannot listen.*in use(?s:.*)cannot start the cache")
        self.assertFalse(module.is_loaded())
        cli.run(*START, *flags)
        self.assertEqual(self.log_in(Client()).get("k"), b"v")

    def test_a_gate_that_cannot_listen_costs_no_file_that_start_refused(self):
        file = self.folder / "items"
        cli.run(*START)
        cli.run("set", "k", "v")
        cli.run("save", file)
        cli.run("stop")
        self.enterContext(socket.create_server(("127.0.0.1", 11211)))
        for content in file.read_bytes(), b"precious":
            with self.subTest(content[:8]):
                file.write_bytes(content)
                said = cli.remarks(*START, "-Y", self.passwords, "-e", file, status=2)
                self.assertRegex(said, "starts empty(?s:.*)cannot listen.*in use")
                self.assertEqual((module.is_loaded(), file.read_bytes()), (False, content))

    def test_the_gate_stays_if_the_module_does(self):
        path = self.folder / "socket"
        cli.run(*START, "-Y", self.passwords, "-s", path, "-u", "nobody")
        self.assertEqual(path.stat().st_uid, NOBODY)
        with open("/dev/segcache", "rb"):
            self.assertIn("in use", cli.error("stop"))
        self.log_in(Client(path=path))
        cli.run("stop")
        self.assertFalse(path.exists())

    def test_it_is_started_again_if_the_unload_fails(self):
        for flags in (), ("-e", self.folder / "items"):
            cli.run(*START, "-Y", self.passwords, *flags)
            cli.run("set", "k", "v")
            done = subprocess.run(["strace", "-o/dev/null", "--inject=delete_module:error=EBUSY",
                                   "segcachectl", "stop"], capture_output=True, timeout=PATIENCE)
            self.assertIn(b"cannot stop", done.stderr)
            self.assertEqual(self.log_in(Client()).get("k"), b"v")
            cli.run("stop")


if __name__ == "__main__":
    module.main()
