#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Logins by the text protocol and by SASL, beside memcached."""

import hmac
import itertools
import os
import re
import socket
from pathlib import Path
from unittest import mock

from lib import binary, daemon, gate, ktap, module
from lib.binary import HEADER, Op, Status, request
from lib.client import Client, storage_command
from lib.gate import TLS_1_2, TLS_1_3, Stepper, login
from vm.references import MEMCACHED_VERSION

MEMCACHED_PORT = 11311
FAILURE = b"CLIENT_ERROR authentication failure"
UNAUTHENTICATED = b"CLIENT_ERROR unauthenticated"


def plain(user="alice", password="secret", **more):
    return request(Op.SASL_AUTH, b"PLAIN", f"\0{user}\0{password}".encode(), **more)


class Comparison(gate.Case):
    """A subclass has read_reply(), counters(), and PROBE, which tells if a client is in."""

    @classmethod
    def start_both(cls, flags, **parameters):
        cls.enterClassContext(module.loaded(**parameters))
        cls.enterClassContext(gate.Gate())
        cls.enterClassContext(daemon.serving(
            ["memcached", "-u", "root", "-t", 1, "-l", "127.0.0.1", "-p", MEMCACHED_PORT, *flags],
            MEMCACHED_PORT))

    def transcript(self, port, requests):
        """One at a time, since memcached loses replies to a pipeline before the login."""
        replies, before = [], self.counters(port)
        with Client(port) as client:
            try:
                for message in *requests, self.PROBE:
                    client.send(message)
                    replies.append(self.read_reply(client))
            except (EOFError, ConnectionError):
                replies.append("closed")
        return replies, [now - then for now, then in zip(self.counters(port), before)]

    def compare(self, *dialogues):
        for requests in dialogues:
            requests = [requests] if isinstance(requests, bytes) else requests
            with self.subTest(requests=[message[:60] for message in requests]):
                self.assertEqual(self.transcript(11211, requests),
                                 self.transcript(MEMCACHED_PORT, requests))


class Text(Comparison):
    PROBE = b"get absent\r\n"
    ADMITTED, REFUSED = [b"STORED", b"END"], [FAILURE, UNAUTHENTICATED]
    read_reply = staticmethod(Client.line)

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        passwords = cls.write("more", "alice:secret\nalice:second\nbob:with:colons\nu:p\n"
                                      "#hash:sign\nspaced:a b\nempty:\n")
        cls.start_both(["-Y", passwords], auth_file=passwords)
        cls.watchers = {port: cls.enterClassContext(Client(port))
                        for port in (11211, MEMCACHED_PORT)}
        for watcher in cls.watchers.values():
            watcher.set("auth", "alice secret")
        cls.version = cls.watchers[MEMCACHED_PORT].stats()["version"]
        ktap.comment(f"comparing with memcached {cls.version}")

    def expect(self, requests, ours, theirs=None):
        """For what memcached's releases do not agree on. `theirs` is the reference's."""
        for message in requests:
            with self.subTest(message):
                self.assertEqual(self.transcript(11211, [message])[0], ours)
                if self.version == MEMCACHED_VERSION:
                    self.assertEqual(self.transcript(MEMCACHED_PORT, [message])[0], theirs or ours)

    def counters(self, port):
        stats = self.watchers[port].stats()
        return [stats[name] for name in ("auth_cmds", "auth_errors", "cmd_set")]

    def test_commands_before_the_login(self):
        self.compare(*[line + b"\r\n" for line in (
            b"version", b"get a", b"stats", b"flush_all", b"ms a 3", b"add a 0 0 3",
            b"SET a 0 0 3", b"set a 0 0", b"set a 0 0 x", b"set a 0 0 -1", b"set a 0 0 3x",
            b"x" * 2000)], b"x" * 3000)

    def test_short_lines_are_answered_too(self):
        self.expect([b"quit\r\n", b"set\r\n", b"mn\r\n", request(Op.NOOP) + b"\r\n"],
                    [UNAUTHENTICATED] * 2, ["closed"])
        self.assertEqual(self.transcript(11211, [b"\r\n"])[0], [UNAUTHENTICATED] * 2)

    def test_forms_of_the_command_line(self):
        self.compare(*[line + b"u p\r\n" for line in (
            b"set a 0 0 3 noreply\r\n", b"set a x y 3\r\n", b"set  a  0  0  03 \r\n",
            b"set " + b"k" * 300 + b" 0 0 3 a b c\r\n")], b"set a 0 0 3\r\nu pXX")
        self.expect([b"set a 0 0 3\nu p\r\n", b"set a 0 0 +3\r\nu p\r\n",
                     b" set a 0 0 3\r\nu p\r\n"], self.ADMITTED, ["closed"])

    def test_right_and_wrong_credentials(self):
        self.compare(*map(login, (
            "alice secret", "alice second", "bob with:colons", "alice secre", "alice secrets",
            "Alice secret", "bob secret", "bob with", "nobody secret", "spaced a", "", "u", "u\tp",
            "u " + "p" * 10000)))

    def test_the_password_is_all_that_follows_the_first_space(self):
        self.expect([login("spaced a b")], self.ADMITTED)
        self.expect(map(login, ("u p more", "u p\0more", "u  p", "u p ", " u p", "   ", "u\0 p")),
                    self.REFUSED)

    def test_a_comment_or_an_empty_password_admits_nobody(self):
        self.expect([login("#hash sign"), login("empty ")], self.REFUSED, self.ADMITTED)
        self.expect([login("hash sign")], self.REFUSED)

    def test_a_second_try_and_a_second_login(self):
        self.compare([login("u x"), b"get a\r\n", login("u p")], [login("u p"), login("u x")])

    def test_a_login_that_is_sent_again_stores_nothing(self):
        with self.assert_counts(auth_cmds=4, cmd_set=1), Client() as client:
            client.send(login("alice secret") * 2 + b"set again 0 0 12 noreply\r\nalice ")
            self.assertEqual([client.line(), client.line()], [b"STORED"] * 2)
            client.send(b"secret\r\n")
            client.set("again", "alice secret")
            client.set("other", "alice secreT")
            self.assertEqual(client.get_many(["again", "other"]), {"other": b"alice secreT"})
            self.assertNotEqual(client.get("auth"), b"alice secret")

    def test_five_failures_end_the_connection(self):
        for failures, last in (4, b"END"), (5, "closed"):
            replies, counts = self.transcript(11211, [login("u x")] * failures + [login("u p")])
            self.assertEqual((replies[:failures], replies[-1]), ([FAILURE] * failures, last))
            self.assertEqual(counts, [5, failures, 0])

    def test_requests_and_bytes_before_the_login_are_bounded(self):
        self.assertEqual(self.transcript(11211, [b"version\r\n"] * 40)[0],
                         [UNAUTHENTICATED] * 32 + ["closed"])
        self.assertEqual(self.transcript(11211, [login("x" * 16000)] * 8)[0][4:], ["closed"])
        with Client() as client:
            self.assertEqual(client.command("set a 0 0 2147483647"),
                             b"CLIENT_ERROR bad authentication token format")
            self.assertTrue(client.is_closed())

    def test_requests_behind_the_login_survive_wherever_it_ends(self):
        for padding in range(7):
            with Client() as client:
                client.send(b"mn\nset " + b"k" * padding + b"k 0 0 3\nu p\r\nmn\r\nget auth-\r\n")
                client.socket.shutdown(socket.SHUT_WR)
                self.assertEqual([client.line() for _ in range(4)],
                                 [UNAUTHENTICATED, b"STORED", b"MN", b"END"])
                self.assertTrue(client.is_closed())

    def test_requests_behind_a_wrong_login_do_nothing(self):
        with self.assert_counts(cmd_flush=0, auth_errors=1), Client() as client:
            client.send(login("u x") + b"flush_all\r\n")
            self.assertEqual([client.line(), client.line()], [FAILURE, UNAUTHENTICATED])


class Sasl(Comparison):
    PROBE = request(Op.NOOP)

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.sasl = cls.directory / "sasl"
        gate.configure_sasl(cls.sasl, "plain login cram-md5")
        gate.set_sasl_password(cls.sasl, "bob", "far", realm="elsewhere")
        cls.enterClassContext(mock.patch.dict(os.environ, SASL_CONF_PATH=str(cls.sasl)))
        cls.start_both(["-S"], sasl=1)
        cls.watchers = {port: cls.enterClassContext(Client(port))
                        for port in (11211, MEMCACHED_PORT)}
        for watcher in cls.watchers.values():
            binary.exchange(watcher, plain())

    @staticmethod
    def read_reply(client):
        reply = binary.read_response(client)
        is_version = (reply.opcode, reply.status) == (Op.VERSION, Status.OK)
        return reply._replace(value=reply.value[:4]) if is_version else reply

    def counters(self, port):
        stats = {reply.key: reply.value
                 for reply in binary.exchange(self.watchers[port], request(Op.STAT))}
        return [int(stats[name]) for name in (b"auth_cmds", b"auth_errors")]

    def test_commands_before_the_login(self):
        self.compare(*[request(opcode, opaque=5, cas=3) for opcode in (*Op, 0xff)],
                     request(Op.GET, b"key"), binary.store(Op.SET, b"key", b"value"),
                     b"version\r\n" * 3)

    def test_right_and_wrong_credentials(self):
        self.compare(plain(opaque=7, cas=9), plain("bob@elsewhere", "far"), plain("bob", "far"),
                     plain(password="wrong"), plain(password=""), plain("nobody"),
                     [plain(password="wrong"), plain()], plain(" alice\t"), plain(" "),
                     plain("n" * 2000),
                     *[request(Op.SASL_AUTH, mechanism, data) for mechanism, data in (
                         (b"plain", b"\0alice\0secret"), (b"PLAIN", b"alice\0alice\0secret"),
                         (b"PLAIN", b"bob\0alice\0secret"), (b"PLAIN", b"junk"),
                         (b"ANONYMOUS", b"me"), (b"F" * 32, b"x"))])

    def test_malformed_requests(self):
        self.compare(plain(extras=b"1234"), request(Op.SASL_LIST, b"key"),
                     request(Op.VERSION, value=b"x"), b"\x81" + self.PROBE[1:],
                     [request(Op.SASL_AUTH, b"F" * 33, b"x"), plain()],
                     request(Op.SASL_AUTH, b"F" * 251),
                     HEADER.pack(0x80, Op.SASL_AUTH, 5, 0, 0, 0, 2, 0, 0) + b"PLAIN")

    def test_logins_of_several_steps(self):
        def steps(mechanism, *data):
            return [request(Op.SASL_AUTH, mechanism),
                    *[request(Op.SASL_STEP, mechanism, part) for part in data]]

        self.compare(steps(b"LOGIN", b"alice", b"secret"), steps(b"LOGIN", b"alice"),
                     steps(b"LOGIN", b"alice", b"wrong", b"secret"),
                     steps(b"LOGIN", b" alice ", b"secret"),
                     steps(b"PLAIN", b"\0alice\0secret"), [*steps(b"LOGIN", b"bob"), plain()],
                     request(Op.SASL_STEP, b"PLAIN", b"\0alice\0secret"))

    def test_a_challenge(self):
        for password, status in (b"wrong", Status.NOT_ALLOWED), (b"secret", Status.OK):
            with Client() as client:
                client.send(request(Op.SASL_AUTH, b"CRAM-MD5"))
                challenge = binary.read_response(client)
                self.assertEqual(challenge.status, Status.CONTINUE)
                proof = hmac.new(password, challenge.value, "md5").hexdigest().encode()
                client.send(request(Op.SASL_STEP, b"CRAM-MD5", b"alice " + proof))
                self.assertEqual(binary.read_response(client).status, status)

    def test_version_is_the_modules_and_a_second_login_is_an_unknown_command(self):
        with Client() as client:
            early, first, late, second = binary.exchange(
                client, request(Op.VERSION), plain(), request(Op.VERSION), plain())
        self.assertEqual((early, first.status, second.status), (late, Status.OK, Status.UNKNOWN))

    def test_after_the_login_the_next_byte_chooses_the_protocol(self):
        with Client() as client:
            client.send(plain() + b"refresh_certs\r\n")
            self.assertEqual(binary.read_response(client).status, Status.OK)
            self.assertEqual(client.line(), b"ERROR")

    def test_a_new_password_needs_no_reload(self):
        gate.set_sasl_password(self.sasl, "dave", "new")
        self.assertEqual(self.transcript(11211, [plain("dave", "new")])[1], [1, 0])

    def test_failures_and_sizes_are_bounded(self):
        replies, counts = self.transcript(11211, [plain(password="wrong")] * 5 + [plain()])
        self.assertEqual((replies[5:], counts), (["closed"], [5, 5]))
        huge = HEADER.pack(0x80, Op.SASL_AUTH, 5, 0, 0, 0, 2**32 - 1, 0, 0)
        (reply, end), counts = self.transcript(11211, [huge])
        self.assertEqual((reply.status, end, counts), (Status.NOT_ALLOWED, "closed", [1, 1]))


class Setups(gate.Case):
    def test_a_login_and_requests_in_one_tls_record(self):
        self.start(**self.tls, auth_file=self.passwords)
        value = bytes(range(256)) * 200
        replies = b"STORED\r\nSTORED\r\nVA %d\r\n%b\r\n" % (len(value), value)
        for version in TLS_1_2, TLS_1_3:
            with Stepper(gate.context(self.authority, version=version)) as client:
                client.shake_hands()
                client.tls.write(login() + storage_command("set", "k", value) + b"mg k v\r\n")
                client.flush()
                client.socket.shutdown(socket.SHUT_WR)
                self.assertEqual(client.read(len(replies)), replies)
            # Here nothing is left in TCP's queue to announce the request.
            with Stepper(gate.context(self.authority, version=version)) as client:
                client.shake_hands()
                client.tls.write(login() + b"mn\r\n")
                self.assertEqual(client.read(12), b"STORED\r\nMN\r\n")

    def test_a_login_may_be_cut_anywhere_into_records_and_those_into_packets(self):
        self.start(**self.tls, auth_file=self.passwords)
        requests = login("alice wrong") + login() + b"mn\r\n"
        replies = FAILURE + b"\r\nSTORED\r\nMN\r\n"
        for version, cut in itertools.product((TLS_1_2, TLS_1_3), (1, -9, -4, -2)):
            with Stepper(gate.context(self.authority, version=version)) as client:
                client.shake_hands()
                client.flush()
                client.tls.write(requests[:cut])
                client.tls.write(requests[cut:])
                wire = client.outgoing.read()
                for start in range(0, len(wire), 3):
                    client.socket.sendall(wire[start:start + 3])
                self.assertEqual(client.read(len(replies)), replies)

    def test_the_kernel_decrypts_nothing_before_the_login(self):
        def receiving_sockets():
            return int(re.search(r"TlsRxSw\s+(\d+)", Path("/proc/net/tls_stat").read_text())[1])

        self.start(**self.tls, auth_file=self.passwords)
        before = receiving_sockets()
        client = self.client()
        self.assertEqual(client.command("mn"), UNAUTHENTICATED)
        self.assertEqual(receiving_sockets(), before)
        self.log_in(client)
        self.assertEqual(receiving_sockets(), before + 1)

    def test_a_client_that_ends_within_a_record_is_not_waited_for(self):
        self.start(**self.tls, auth_file=self.passwords)
        with Stepper(self.context) as client, self.assert_counts(rejected_connections=0):
            client.shake_hands()
            client.tls.write(login())
            client.socket.sendall(client.outgoing.read()[:-1])
            client.socket.shutdown(socket.SHUT_WR)
            self.assertRaises((EOFError, ConnectionError), client.read, 1)

    def test_tls_records_are_limited_only_until_the_login_is_complete(self):
        self.start(**self.tls, auth_file=self.passwords)
        with Stepper(self.context) as client:
            client.shake_hands()
            client.tls.write(login() + storage_command("set", "k", bytes(500_000)))
            self.assertEqual(client.read(16), b"STORED\r\n" * 2)
        with Stepper(self.context) as client, self.assert_counts(rejected_connections=0):
            client.shake_hands()
            client.tls.write(b"set auth 0 0 16000\r\n")
            for _ in range(256):
                client.tls.write(b"x")
            self.assertRaises((EOFError, ConnectionError), client.read, 1)

    def test_an_address_without_tls_still_needs_the_password(self):
        path = self.directory / "socket"
        self.start(**self.tls, auth_file=self.passwords, unix_socket=path,
                   listen="127.0.0.1,notls:127.0.0.1:11212")
        for client in self.client(), Client(11212), Client(path=path):
            with client:
                self.assertEqual(client.command("mn"), UNAUTHENTICATED)
                self.log_in(client)

    def test_the_file_may_have_blank_lines_carriage_returns_and_many_users(self):
        lines = "".join(f"user{number}:word{number}\r\n\n" for number in range(100))
        self.start(auth_file=self.write("lax", lines + "last:unended"))
        for credentials in "user0 word0", "user99 word99", "last unended":
            self.log_in(self.enterContext(Client()), credentials)

    def test_sasl_from_etc_over_tls_and_never_anonymous(self):
        gate.configure_sasl(self.directory / "defaults", mechanisms="")
        os.makedirs("/etc/sasl2", exist_ok=True)
        os.symlink(self.directory / "defaults/memcached.conf", "/etc/sasl2/memcached.conf")
        self.addCleanup(os.unlink, "/etc/sasl2/memcached.conf")
        self.start(**self.tls, sasl=1)
        offer, anonymous, named = binary.exchange(
            self.client(), request(Op.SASL_LIST), request(Op.SASL_AUTH, b"ANONYMOUS", b"me"),
            plain())
        self.assertIn(b"SCRAM-SHA-256", offer.value.split())
        self.assertNotIn(b"ANONYMOUS", offer.value.split())
        self.assertEqual((anonymous.status, named.status), (Status.NOT_ALLOWED, Status.OK))

    def test_digest_md5_is_neither_offered_nor_taken_under_any_spelling(self):
        sasl = self.directory / "digest"
        gate.configure_sasl(sasl, "digest-md5 plain")
        self.enterContext(mock.patch.dict(os.environ, SASL_CONF_PATH=str(sasl)))
        self.start(sasl=1)
        for name in b"DIGEST-MD5", b"digest-md5", b"DIGEST-MD5-PLUS", b"DIGEST", b"DIGEST-MD5\0x":
            with self.subTest(name), Client() as client:
                offer, digest, other = binary.exchange(
                    client, request(Op.SASL_LIST), request(Op.SASL_AUTH, name), plain())
                self.assertEqual((offer.value, digest.status, other.status),
                                 (b"PLAIN", Status.NOT_ALLOWED, Status.OK))

    def test_a_password_file_comes_before_the_database(self):
        sasl = self.directory / "both"
        gate.configure_sasl(sasl, "plain login")
        self.enterContext(mock.patch.dict(os.environ, SASL_CONF_PATH=str(sasl),
                                          MEMCACHED_SASL_PWDB=str(self.write("u", "u:p\n"))))
        self.start(sasl=1)
        in_steps = request(Op.SASL_AUTH, b"LOGIN", b"u"), request(Op.SASL_STEP, b"LOGIN", b"p")
        for mode, requests in (0o644, [plain()]), (0o644, in_steps), (0o600, [plain("u", "p")]):
            (sasl / "sasldb").chmod(mode)
            with Client() as client:
                self.assertEqual(binary.exchange(client, *requests)[-1].status, Status.OK)

    def test_a_database_that_the_gate_cannot_read_is_reported_and_admits_nobody(self):
        sasl = self.directory / "private"
        gate.configure_sasl(sasl)
        (sasl / "sasldb").chmod(0o600)
        self.enterContext(mock.patch.dict(os.environ, SASL_CONF_PATH=str(sasl)))
        running = self.start(sasl=1)
        with Client() as client:
            client.send(plain())
            self.assertEqual(binary.read_response(client).status, Status.NOT_ALLOWED)
        self.assertIn(f"cannot read {sasl}/sasldb", running.kill())


if __name__ == "__main__":
    module.main()
