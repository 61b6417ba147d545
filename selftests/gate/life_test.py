#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Starting, reloading and ending the gate, what it may do, and how it fails."""

import contextlib
import itertools
import math
import os
import pwd
import resource
import signal
import socket
import stat
import subprocess
import time
from pathlib import Path

from lib import PATIENCE, binary, gate, module, wait_until
from lib.adoption import Peer
from lib.binary import Op
from lib.certificates import SERVER
from lib.client import Client
from lib.gate import Gate, Stepper, figure, login

LOBBY = 1024
FAILURE = b"CLIENT_ERROR authentication failure"
UNAUTHENTICATED = b"CLIENT_ERROR unauthenticated"


def default_user():
    with contextlib.suppress(KeyError):
        return pwd.getpwnam("segcache-gate")
    return pwd.getpwnam("nobody")


class Life(gate.Case):
    def test_daemon_and_stop(self):
        self.enterContext(module.loaded(**self.tls))
        self.addCleanup(gate.run, "--stop")
        gate.run("--daemon")
        client = self.client()
        self.assert_serves(client)
        self.assertIn("already running", gate.run("--daemon", status=1))
        self.assertEqual(figure("gates"), 1)
        gate.run("--stop")
        self.assertTrue(gate.is_refused())
        self.assertEqual(figure("gates"), 0)
        self.assert_serves(client)
        self.assertIn("no gate is running", gate.run("--reload", status=1))

    def test_systemd_is_told_and_stop_ends_a_suspended_gate(self):
        self.enterContext(module.loaded(auth_file=self.passwords))
        systemd = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind("\0gate-test")
        systemd.settimeout(PATIENCE)
        with Gate(env=os.environ | {"NOTIFY_SOCKET": "@gate-test"}) as running:
            self.assertEqual(systemd.recv(100), b"READY=1")
            running.process.send_signal(signal.SIGHUP)
            running.await_log("SIGHUP is ignored")
            running.process.send_signal(signal.SIGSTOP)
            gate.run("--stop")
            self.assertEqual(running.process.poll(), 0)

    def test_if_it_dies_connections_go_on_and_new_ones_wait_for_its_return(self):
        running = self.start(**self.tls, auth_file=self.passwords)
        inside, outside = self.log_in(self.client()), self.client()
        self.assertEqual(outside.command("mn"), UNAUTHENTICATED)
        running.kill()
        self.assertTrue(outside.is_closed())
        self.assertTrue(gate.is_refused())
        inside.set("key", "value")
        self.enterContext(Gate())
        self.assertEqual(self.log_in(self.client()).get("key"), b"value")
        self.assert_serves(inside)

    def test_unloading_in_the_middle_of_a_handshake_and_a_login(self):
        running = self.start(**self.tls, auth_file=self.passwords)
        inside, logging_in = self.log_in(self.client()), self.client()
        logging_in.send(login()[:-4])
        shaking, silent = (self.enterContext(Stepper(self.context)) for _ in range(2))
        shaking.shake_hands()
        module.unload()
        # The old gate must not hand them to a module that is loaded later.
        module.load(port=0)
        with self.assertRaises((EOFError, OSError)):
            shaking.tls.write(login() + b"mn\r\n")
            shaking.read(len(b"STORED\r\nMN\r\n"))
        self.assertEqual(running.process.wait(PATIENCE), 0)
        for client in inside, logging_in, Peer(silent.socket):
            self.assertTrue(client.is_closed())
        self.assertTrue(gate.is_refused())
        self.assertEqual(figure("total_connections"), 0)

    def test_a_gate_that_cannot_start_says_why_and_leaves_no_port_open(self):
        self.assertIn("the module is not loaded", gate.run(status=1))
        self.enterContext(socket.create_server(("127.0.0.1", 11212)))
        for parameters, cause in [
                (self.tls | dict(ssl_key=self.authority.key), "cannot use the certificate"),
                (self.tls | dict(listen="127.0.0.1,127.0.0.1:11212"), "11212: Address already"),
                (self.tls | dict(paused=1), "the cache is paused"),
                (dict(auth_file="/nowhere"), "cannot read /nowhere"),
                (dict(port=0), "nothing to check")]:
            with self.subTest(cause), module.loaded(**parameters):
                self.assertIn(cause, gate.run("--daemon", status=1))
                self.assertTrue(gate.is_refused())

    def test_a_unix_socket(self):
        path, owner = self.directory / "socket", pwd.getpwnam("daemon")
        running = self.start(auth_file=self.passwords, port=0, unix_socket=path, unix_mode="660",
                             gate_user=owner.pw_name)
        running.kill()
        with Gate():
            status = path.stat()
            self.assertEqual((status.st_mode, status.st_uid, status.st_gid),
                             (stat.S_IFSOCK | 0o660, owner.pw_uid, owner.pw_gid))
            self.log_in(self.enterContext(Client(path=path)))
            self.assertTrue(gate.is_refused())
            gate.run("--stop")
        self.assertFalse(path.exists())
        path.write_text("precious")
        self.assertIn("is not a socket", gate.run(status=1))
        self.assertEqual(path.read_text(), "precious")

    def test_a_directory_that_passes_its_group_on_does_so_to_the_socket(self):
        path, owner = self.directory / "run/socket", pwd.getpwnam("daemon")
        path.parent.mkdir()
        self.enterContext(module.loaded(auth_file=self.passwords, port=0, unix_socket=path,
                                        gate_user=owner.pw_name))
        for group, mode, expected in (33, 0o2755, 33), (0, 0o2755, 0), (33, 0o755, owner.pw_gid):
            os.chown(path.parent, owner.pw_uid, group)
            path.parent.chmod(mode)
            with Gate():
                self.assertEqual((path.stat().st_uid, path.stat().st_gid), (owner.pw_uid, expected))


class Modular(gate.Case):
    def test_without_the_module_tls_it_does_not_start(self):
        loader = Path("/proc/sys/kernel/modprobe")
        self.addCleanup(loader.write_text, loader.read_text())
        loader.write_text("\n")
        wait_until(lambda: not Path("/sys/module/tls").exists() or not
                   subprocess.run(["rmmod", "tls"], capture_output=True).returncode, "rmmod tls")
        words = [f"{name}={value}" for name, value in self.tls.items()]
        self.assertIn("the kernel has no TLS", gate.run("--check", *words, status=1))
        with module.loaded(**self.tls):
            self.assertIn("the kernel has no TLS", gate.run("--daemon", status=1))
            self.assertTrue(gate.is_refused())
        self.doCleanups()
        self.assertEqual(gate.run("--check", *words), "")


class Privilege(gate.Case):
    def assert_unprivileged(self, running, user):
        status = running.status()
        self.assertEqual((status["Uid"], status["Gid"]),
                         ([str(user.pw_uid)] * 4, [str(user.pw_gid)] * 4))
        self.assertCountEqual(map(int, status["Groups"]), os.getgrouplist(user[0], user.pw_gid))
        for name in "CapInh", "CapPrm", "CapEff", "CapBnd", "CapAmb":
            self.assertEqual(int(status[name][0], 16), 0, name)
        self.assertEqual(status["NoNewPrivs"], ["1"])
        self.assertEqual(resource.prlimit(running.pid, resource.RLIMIT_CORE), (0, 0))
        # This belongs to root only if the process cannot be dumped or traced.
        self.assertEqual(os.stat(f"/proc/{running.pid}/mem").st_uid, 0)
        self.assertFalse({"/dev/segcache", str(self.passwords)} & running.open_files())

    def test_it_is_never_root(self):
        for name, user in ("", default_user()), ("root", default_user()), \
                          ("daemon", pwd.getpwnam("daemon")):
            with module.loaded(auth_file=self.passwords, gate_user=name), Gate() as running:
                self.assert_unprivileged(running, user)

    def test_nothing_is_inherited(self):
        self.enterContext(module.loaded(auth_file=self.passwords))
        with open(self.passwords) as secret, \
                Gate("setpriv", "--securebits=+no_setuid_fixup", "--groups=0,4",
                     "--inh-caps=+net_admin", "--ambient-caps=+net_admin",
                     pass_fds=[secret.fileno()]) as running:
            self.assert_unprivileged(running, default_user())

    def test_only_root_controls_it(self):
        self.start(auth_file=self.passwords)
        self.assertEqual(stat.S_IMODE(os.stat("/run/segcache/gate.sock").st_mode), 0o600)
        os.chmod("/run/segcache/gate.sock", 0o666)
        with socket.socket(socket.AF_UNIX) as control:
            os.seteuid(default_user().pw_uid)
            try:
                control.connect("/run/segcache/gate.sock")
            finally:
                os.seteuid(0)
            self.assertIn(b"only root may reload", control.recv(4096))

    def test_syslog_gets_nothing_that_a_client_has_sent(self):
        gate.configure_sasl(self.directory / "sasl")
        syslog = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        syslog.bind("/dev/log")
        self.addCleanup(os.unlink, "/dev/log")
        self.addCleanup(gate.run, "--stop")
        os.chmod("/dev/log", 0o666)
        syslog.settimeout(PATIENCE)
        attempts = [(b"PLAIN", b"\0marker\0marker"), (b"MARKER", b"x"), (b"PLAIN", b"marker"),
                    (b"PLAIN", b"\0alice\0secret")]
        for parameters, requests in [
                (dict(auth_file=self.passwords), login("marker marker") + b"marker\r\n" + login()),
                (dict(sasl=1), b"".join(binary.request(Op.SASL_AUTH, *each) for each in attempts))]:
            with module.loaded(**parameters):
                gate.run("--daemon", env=os.environ | {"SASL_CONF_PATH": f"{self.directory}/sasl"})
                with Client() as client:
                    client.send(requests)
                    wait_until(lambda: figure("total_connections"), "the login")
                gate.run("--reload")
                gate.run("--stop")
            self.assertRegex(syslog.recv(4096), rb"segcache-gate\[\d+\]: ready, as the user \S+$")
            self.assertRegex(syslog.recv(4096), rb"segcache-gate\[\d+\]: reloaded$")


class Reload(gate.Case):
    def setUp(self):
        self.files = dict(auth_file=self.write("live-passwords", "alice:secret\n"),
                          ssl_chain_cert=self.write("live.crt", self.server.chain.read_bytes()),
                          ssl_key=self.write("live.key", self.server.key_bytes()))
        self.start(ssl_enabled=1, **self.files)
        self.renewed = self.authority.issue("renewed", SERVER)
        self.files["auth_file"].write_text("alice:changed\n")
        self.files["ssl_chain_cert"].write_bytes(self.renewed.chain.read_bytes())

    def test_it_drops_no_connection_and_no_handshake(self):
        inside, logging_in = self.log_in(self.client()), self.client()
        shaking = self.enterContext(Stepper(self.context))
        shaking.shake_hands()
        self.files["ssl_key"].write_bytes(self.renewed.key_bytes())
        for _ in range(2):
            self.assertEqual(gate.run("--reload"), "")

        self.assert_serves(inside)
        self.assertEqual(logging_in.store("set", "auth", "alice secret"), FAILURE)
        self.log_in(logging_in, "alice changed")
        shaking.tls.write(login("alice changed") + b"mn\r\n")
        self.assertEqual(shaking.read(12), b"STORED\r\nMN\r\n")
        self.assertEqual(self.client().socket.getpeercert(True), self.renewed.der)

    def test_the_age_of_the_certificates_starts_again_only_if_they_are_taken(self):
        def age():
            return figure("time_since_server_cert_refresh")

        wait_until(lambda: age() >= 2, "the certificates to age")
        gate.run("--reload", status=1)
        self.assertGreaterEqual(age(), 2)
        self.files["ssl_key"].write_bytes(self.renewed.key_bytes())
        started = time.monotonic()
        gate.run("--reload")
        self.assertLessEqual(age(), math.ceil(time.monotonic() - started))

    def test_if_one_file_is_refused_all_the_old_ones_stay(self):
        self.assertRegex(gate.run("--reload", status=1), "do not match.*stay in force")
        unfit = self.authority.issue("unfit", SERVER, usage=["key_agreement"])
        self.files["ssl_chain_cert"].write_bytes(unfit.chain.read_bytes())
        self.files["ssl_key"].write_bytes(unfit.key_bytes())
        self.assertRegex(gate.run("--reload", status=1), "digitalSignature.*stay in force")
        self.files["ssl_chain_cert"].write_bytes(self.renewed.chain.read_bytes())
        self.files["ssl_key"].write_bytes(self.renewed.key_bytes())
        self.files["auth_file"].write_text("alice changed\n")
        self.assertRegex(gate.run("--reload", status=1), "line 1: expected.*stay in force")
        self.files["auth_file"].unlink()
        self.assertRegex(gate.run("--reload", status=1), "cannot read.*stay in force")
        self.assertEqual(self.log_in(self.client()).socket.getpeercert(True), self.server.der)

    def test_the_secrets_go_to_no_other_users_socket(self):
        path = Path("/run/segcache/gate.sock")
        path.unlink()
        impostor = self.enterContext(socket.socket(socket.AF_UNIX))
        impostor.bind(str(path))
        os.seteuid(1)
        try:
            impostor.listen()
        finally:
            os.seteuid(0)
        self.assertIn("is not the gate", gate.run("--reload", status=1))
        with impostor.accept()[0] as connection:
            self.assertEqual(connection.recv(1), b"")


class Crowds(gate.Case):
    def waiting_client(self, source=None):
        client = self.enterContext(Peer(gate.connect(source=source)))
        self.assertEqual(client.command("mn"), UNAUTHENTICATED)
        return client

    def test_a_crowd_from_one_address_displaces_only_its_own_oldest(self):
        self.enterContext(module.loaded(auth_file=self.passwords))
        # Room for 20, beside the spare descriptors and the listener.
        self.enterContext(Gate("prlimit", f"--nofile={32 + 1 + 20}"))
        with self.assert_counts(rejected_connections=12):
            earliest = self.waiting_client()
            crowd = [self.waiting_client("127.0.0.2") for _ in range(30)]
            self.log_in(self.waiting_client("127.0.0.2"))
        for client in crowd[:12]:
            self.assertTrue(client.is_closed())
        for client in earliest, crowd[12]:
            self.log_in(client)

    def allow_many_sockets(self, count=2 * LOBBY):
        limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        self.addCleanup(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, max(count, limits[1])))

    def test_silent_clients_are_bounded_in_number_and_keep_nobody_out(self):
        self.allow_many_sockets()
        self.start(**self.tls, backlog=2 * LOBBY)
        for _ in range(LOBBY + 9):
            self.enterContext(socket.socket()).connect(gate.ADDRESS)
        self.assert_serves(self.client())
        # More than these if the machine is so slow that some have run out of time.
        self.assertGreaterEqual(figure("rejected_connections"), 10)

    def test_the_room_follows_max_conns(self):
        self.allow_many_sockets(4096)
        self.start(auth_file=self.passwords, backlog=4096)
        module.set_parameter("max_conns", 10_000)
        first = self.enterContext(Client())
        for _ in range(3000):
            self.enterContext(socket.socket()).connect(gate.ADDRESS)
        self.log_in(self.enterContext(Client()))
        self.log_in(first)
        self.assertEqual(figure("rejected_connections"), 0)

    def test_sasl_can_ask_authdaemond_beside_more_clients_than_select_takes(self):
        path = self.directory / "authdaemond"
        backend = self.enterContext(socket.create_server(str(path), family=socket.AF_UNIX))
        backend.settimeout(PATIENCE)
        path.chmod(0o666)
        self.write("memcached.conf",
                   f"mech_list: plain\npwcheck_method: authdaemond\nauthdaemond_path: {path}\n")
        self.allow_many_sockets()
        self.enterContext(module.loaded(sasl=1, backlog=2 * LOBBY, max_conns=2 * LOBBY))
        self.enterContext(Gate(env=os.environ | {"SASL_CONF_PATH": str(self.directory)}))
        for _ in range(LOBBY + 99):
            self.enterContext(socket.socket()).connect(gate.ADDRESS)
        client = self.enterContext(Client())
        client.send(binary.request(Op.SASL_AUTH, b"PLAIN", b"\0alice\0secret"))
        with backend.accept()[0] as asked:
            self.assertIn(b"alice", asked.recv(1000))
            asked.sendall(b"FAIL\n")
        self.assertEqual(binary.read_response(client).status, binary.Status.NOT_ALLOWED)
        self.assertEqual(figure("rejected_connections"), 0)

    def test_without_descriptors_it_makes_room_or_sleeps(self):
        def limit(descriptors):
            return resource.prlimit(running.pid, resource.RLIMIT_NOFILE, (descriptors, hard))

        def sleeps():
            return int(running.status()["voluntary_ctxt_switches"][0])

        running = self.start(auth_file=self.passwords)
        _, hard = resource.prlimit(running.pid, resource.RLIMIT_NOFILE)
        displaced = self.waiting_client()
        taken = os.listdir(f"/proc/{running.pid}/fd")
        limit(next(fd for fd in itertools.count() if str(fd) not in taken))
        self.log_in(self.waiting_client())
        self.assertTrue(displaced.is_closed())

        limit(3)
        patient, before = self.enterContext(Client()), sleeps()
        wait_until(lambda: sleeps() > before + 2, "the gate to sleep with a client waiting")
        limit(hard)
        self.log_in(patient)

    def test_max_conns_applies_after_the_handshake(self):
        self.start(**self.tls, max_conns=1)
        self.assert_serves(self.client())
        self.assertEqual(self.client().line(), b"ERROR Too many open connections")


if __name__ == "__main__":
    module.main()
