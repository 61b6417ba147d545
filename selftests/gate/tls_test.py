#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The gate's handshake, and the connections that come of it."""

import contextlib
import random
import re
import socket
import ssl
import struct
import subprocess
import time
import warnings

from cryptography.hazmat.primitives.serialization import Encoding

from lib import SEED, adoption, cli, gate, module, wait_until
from lib.certificates import CLIENT, SERVER, Identity
from lib.client import Client, storage_command
from lib.gate import TLS_1_2, TLS_1_3, Stepper, figure

CHACHA20_POLY1305 = 54


def kernel_has_chacha():
    client, server = adoption.tcp_pair()
    with client, server:
        adoption.set_keys(client, directions=())
        with contextlib.suppress(FileNotFoundError):
            client.setsockopt(adoption.SOL_TLS, adoption.TLS_TX,
                              struct.pack("HH52x", adoption.TLS_1_3, CHACHA20_POLY1305))
            return True
    return False


class Case(gate.Case):
    def assert_turned_away(self, settings):
        """In TLS 1.3 a client learns of it only when it reads."""
        with self.assert_counts(ssl_handshake_errors=1, total_connections=0):
            with self.assertRaises((ssl.SSLError, ConnectionError, EOFError)) as caught:
                self.client(settings).command("mn")
        # It was the gate that gave up, and not the client.
        if type(caught.exception) is ssl.SSLError:
            self.assertRegex(caught.exception.reason, "ALERT|EOF")


class Connections(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.enterClassContext(module.loaded(**cls.tls))
        cls.gate = cls.enterClassContext(gate.Gate())

    def setUp(self):
        # The module counts a connection a moment after the handshake.
        self.assert_serves(self.client())

    def carry_large_value(self, client):
        value = random.Random(SEED).randbytes(200_000)
        client.set("large", value)
        self.assertEqual(client.get("large"), value)

    def test_a_value_of_a_megabyte(self):
        client, value = self.client(), random.Random(SEED).randbytes(1_000_000)
        self.assertEqual(client.socket.version(), "TLSv1.3")
        client.set("large", value)
        self.assertEqual(client.get("large"), value)

    def test_aes_gcm_in_tls_1_2(self):
        for cipher in "ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES256-GCM-SHA384":
            self.carry_large_value(self.client(gate.context(self.authority, None, TLS_1_2, cipher)))

    def test_chacha_is_offered_only_if_the_kernel_has_it(self):
        client = self.client(gate.context(self.authority, None, TLS_1_2, "CHACHA20:AESGCM"))
        self.assertEqual("CHACHA20" in client.socket.cipher()[0], kernel_has_chacha())
        self.carry_large_value(client)

    def test_other_ciphers_and_older_versions_are_refused(self):
        self.assert_turned_away(gate.context(self.authority, None, TLS_1_2,
                                             "ALL:!AESGCM:!CHACHA20:@SECLEVEL=0"))
        with warnings.catch_warnings(action="ignore"):
            old = gate.context(self.authority, None, ssl.TLSVersion.TLSv1_1, "ALL:@SECLEVEL=0")
        self.assert_turned_away(old)

    def test_a_session_is_resumed_until_a_reload(self):
        def is_resumed():
            with settings.wrap_socket(gate.connect(), server_hostname="127.0.0.1",
                                      session=first.socket.session) as second:
                self.assert_serves(adoption.Peer(second))
                return second.session_reused

        for version in TLS_1_2, TLS_1_3:
            settings = gate.context(self.authority, version=version)
            first = self.client(settings)
            self.assert_serves(first)
            self.assertTrue(is_resumed())
            subprocess.run(["segcache-gate", "--reload"], check=True)
            self.assertFalse(is_resumed())

    def test_requests_and_a_half_close_in_the_packet_that_ends_the_handshake(self):
        with Stepper(self.context) as client:
            client.shake_hands()
            client.tls.write(storage_command("set", "early", "bird"))
            client.tls.write(b"get early\r\n")
            client.socket.send(client.outgoing.read(), socket.MSG_MORE)
            client.socket.shutdown(socket.SHUT_WR)
            replies = b"STORED\r\nVALUE early 0 4\r\nbird\r\nEND\r\n"
            self.assertEqual(client.read(len(replies)), replies)
            self.assertRaises(EOFError, client.read, 1)

    def test_a_handshake_that_comes_byte_by_byte(self):
        with Stepper(self.context) as client:
            self.assertRaises(ssl.SSLWantReadError, client.tls.do_handshake)
            while client.outgoing.pending:
                client.socket.send(client.outgoing.read(1))
            client.shake_hands()
            client.tls.write(b"mn\r\n")
            while client.outgoing.pending:
                client.socket.send(client.outgoing.read(1))
            self.assertEqual(client.read(4), b"MN\r\n")

    def test_a_hello_in_many_small_records(self):
        with Stepper(self.context) as client:
            self.assertRaises(ssl.SSLWantReadError, client.tls.do_handshake)
            header, hello = client.outgoing.read(3), client.outgoing.read()[2:]
            pieces = [hello[start:start + 16] for start in range(0, len(hello), 16)]
            client.socket.sendall(b"".join(header + struct.pack(">H", len(piece)) + piece
                                           for piece in pieces))
            client.shake_hands()
            client.tls.write(b"mn\r\n")
            self.assertEqual(client.read(4), b"MN\r\n")

    def test_plain_text_never_reaches_the_module(self):
        with self.assert_counts(ssl_handshake_errors=1, cmd_set=0), Client() as client:
            client.send(storage_command("set", "plain", "text"))
            with contextlib.suppress(ConnectionResetError):
                self.assertNotIn(b"STORED", client.socket.recv(100))

    def test_a_handshake_is_bounded_in_bytes(self):
        # A hello of 100 KB, which GnuTLS would wait for. Only 80 KB of it come.
        hello = b"\x01" + (100_000).to_bytes(3, "big") + bytes(80_000)
        before = figure("ssl_handshake_errors")
        with gate.connect() as client:
            with contextlib.suppress(ConnectionError):
                for start in range(0, len(hello), 4000):
                    piece = hello[start:start + 4000]
                    client.sendall(struct.pack(">BHH", 22, 0x303, len(piece)) + piece)
            wait_until(lambda: figure("ssl_handshake_errors") == before + 1, "the refusal")

    def test_the_gate_forgets_what_it_has_handed_over(self):
        def holds_only_its_listener():
            with open(f"/proc/{self.gate.pid}/net/tcp") as table:
                inodes = {f"socket:[{line.split()[9]}]" for line in list(table)[1:]}
            return len(inodes & self.gate.open_files()) == 1

        clients = [self.client() for _ in range(3)]
        for client in clients:
            self.assert_serves(client)
        wait_until(holds_only_its_listener, "the gate to close its descriptors")


class Settings(Case):
    def test_ssl_min_version(self):
        self.start(**self.tls, ssl_min_version=3)
        self.assert_turned_away(gate.context(self.authority, version=TLS_1_2))
        self.assert_serves(self.client())

    def test_the_authorities_complete_the_chain(self):
        server = self.authority.issue("upper").issue("lower").issue("leaf", SERVER)
        leaf, lower, upper = re.findall(rb"(?s)-----BEGIN.*?-----END.*?\n",
                                        server.chain.read_bytes())
        authorities = self.write("authorities", upper + self.authority.chain.read_bytes() + lower)
        self.start(ssl_enabled=1, ssl_chain_cert=self.write("alone", leaf), ssl_key=server.key,
                   ssl_ca_cert=authorities)
        self.assert_serves(self.client())

    def test_a_chain_with_an_intermediate_and_the_key_in_the_same_file(self):
        server = self.authority.issue("intermediate").issue("below", SERVER)
        both = self.write("both", server.key_bytes() + server.chain.read_bytes())
        self.start(ssl_enabled=1, ssl_chain_cert=both)
        self.assert_serves(self.client())

    def test_a_key_in_der_form_and_which_addresses_have_tls(self):
        path = self.directory / "socket"
        key = self.write("der", self.server.key_bytes(Encoding.DER))
        running = self.start(
            **self.tls | dict(ssl_key=key), unix_socket=path,
            listen="127.0.0.1, [::1]:11212,notls:127.0.0.1:11213,tcp:127.0.0.1:11211")
        self.assert_serves(self.client())
        self.assert_serves(self.client(address=("::1", 11212)))
        # These two are the module's own.
        running.kill()
        self.assert_serves(self.enterContext(Client(11213)))
        self.assert_serves(self.enterContext(Client(path=path)))


class ClientCertificates(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.carol = cls.authority.issue("carol", CLIENT)
        cls.bad = [Identity(cls.directory, "stranger").issue("mallory", CLIENT),
                   cls.authority.issue("expired", CLIENT, days=(-4, -2)),
                   cls.authority.issue("premature", CLIENT, days=(2, 4)),
                   cls.carol.issue("signed-by-a-client", CLIENT), cls.server]

    def start_with_mode(self, mode, **more):
        self.start(**self.tls, ssl_ca_cert=self.authority.chain, ssl_verify_mode=mode, **more)

    def shown(self, client):
        """Return the row of `segcachectl conns` for a client that is being served."""
        self.assert_serves(client)
        port = f":{client.socket.getsockname()[1]}"
        [row] = [row for row in cli.report("conns") if row["address"].endswith(port)]
        return row

    def user_of(self, identity, version=None):
        return self.shown(self.client(gate.context(self.authority, identity, version))).get("user")

    def test_mode_0_does_not_ask(self):
        self.start_with_mode(0)
        self.assertFalse(self.user_of(self.bad[0]))

    def test_mode_1_checks_what_is_shown(self):
        self.start_with_mode(1)
        for version in TLS_1_2, TLS_1_3:
            self.assertFalse(self.user_of(None, version))
            self.assertEqual(self.user_of(self.carol, version), "carol")
            for identity in self.bad[:2]:
                self.assert_turned_away(gate.context(self.authority, identity, version))

    def test_mode_2_requires_a_valid_one(self):
        self.start_with_mode(2)
        for version in TLS_1_2, TLS_1_3:
            self.assertEqual(self.user_of(self.carol, version), "carol")
            for identity in None, *self.bad:
                with self.subTest(version=version, identity=identity and identity.chain.name):
                    self.assert_turned_away(gate.context(self.authority, identity, version))

    def test_a_resumed_session_has_its_user_until_the_certificate_expires(self):
        def resume(settings, session):
            return self.enterContext(adoption.Peer(settings.wrap_socket(
                gate.connect(), server_hostname="127.0.0.1", session=session)))

        self.start_with_mode(2)
        brief = self.authority.issue("brief", CLIENT, days=(-1, 1 / 24))
        now = time.time() - time.monotonic()
        for version in TLS_1_2, TLS_1_3:
            settings = gate.context(self.authority, brief, version)
            first = self.client(settings)
            self.assert_serves(first)
            second = resume(settings, first.socket.session)
            self.assertEqual((self.shown(second)["user"], second.socket.session_reused),
                             ("brief", True))
            time.clock_settime(time.CLOCK_REALTIME, time.time() + 3700)
            try:
                with self.assertRaises((OSError, EOFError)):
                    resume(settings, first.socket.session).command("mn")
            finally:
                time.clock_settime(time.CLOCK_REALTIME, now + time.monotonic())

    def test_mode_3_too_and_the_names_that_are_shown(self):
        self.start_with_mode(3)
        self.assert_turned_away(self.context)
        for options, name in [(dict(common_name="", more_names=["web.example"]), "web.example"),
                              (dict(common_name="a\x1b[2J\n"), "a?[2J?"),
                              (dict(common_name="é" * 32), "é" * 31)]:
            self.assertEqual(self.user_of(self.authority.issue("odd", CLIENT, **options)), name)

    def test_authorities_that_are_trusted_rejected_and_commented_out(self):
        rejected, former = Identity(self.directory, "rejected"), Identity(self.directory, "former")
        bundle = self.write("bundle", rejected.trusted("-addreject", "clientAuth")
                            + self.authority.trusted("-addtrust", "clientAuth")
                            + b"#" + former.chain.read_bytes())
        self.start(**self.tls, ssl_ca_cert=bundle, ssl_verify_mode=2)
        self.assertEqual(self.user_of(self.carol), "carol")
        for issuer in rejected, former:
            self.assert_turned_away(gate.context(self.authority, issuer.issue("dave", CLIENT)))

    def test_a_certificate_does_not_replace_the_password(self):
        self.start_with_mode(2, auth_file=self.passwords)
        client = self.client(gate.context(self.authority, self.carol))
        self.assertEqual(client.command("mn"), b"CLIENT_ERROR unauthenticated")
        row = self.shown(self.log_in(client))
        self.assertEqual((row["user"], row["tls"]), ("alice", "1.3"))


if __name__ == "__main__":
    module.main()
