#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Named caches, as an operator and the tenants of one host meet them."""

import errno
import fcntl
import json
import os
import pwd
import re
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lib import PATIENCE, cli, module, wait_until
from lib.caches import (IOC_END, IOC_RESUME, SYSFS, CachesTest, as_user, fill, running, start,
                        start_words, stat, stop)
from lib.certificates import SERVER, Identity
from lib.client import Client
from lib.memory import meminfo

ANN, BOB = (pwd.getpwnam(name) for name in ("daemon", "nobody"))


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def by(user):
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


class Apart(CachesTest):
    def test_pages_do_not_evict_sessions(self):
        sessions = self.serve("sessions", 11212, "-m", 8, "-M")
        pages = self.serve("pages", 11213, "-m", 8)
        keys = fill(sessions, 0.2, "session", size=100)
        fill(pages, 20)
        self.assertEqual(len(sessions.get_many(keys)), len(keys))
        self.assertEqual(pages.get_many(keys), {})
        self.assertEqual(stat("sessions", "evictions"), 0)
        self.assertGreater(stat("pages", "evictions"), 1000)

    def test_clients_that_never_read_hold_up_only_their_own_cache(self):
        value = bytes(10**6)
        ann, bob = self.serve("ann", 11212), self.serve("bob", 11213, "-m", 8)
        bob.set("big", value)
        for _ in range(40):
            self.enterContext(Client(11213)).send(b"get big\r\n" * 20)
        for _ in range(5):
            self.enterContext(Client(11213)).send(b"set more 0 0 1000000\r\nbegun")
        for number in range(20):
            ann.set(f"big{number}", value)
            self.assertEqual(ann.get(f"big{number}"), value)
        self.assertGreater(stat("bob", "curr_connections"), 40)
        self.assertEqual(stat("ann", "curr_items"), 20)

    def test_a_client_changes_only_its_own_cache(self):
        clients = {name: self.serve(name, 11211 + number, "-m", 32)
                   for number, name in enumerate(["default", "ann", "bob"])}
        for name, client in clients.items():
            client.set("k", name)
        for command in "flush_all", "cache_memlimit 8", "verbosity 3":
            self.assertEqual(clients["bob"].command(command), b"OK")
        self.assertEqual(clients["bob"].command("stats reset"), b"RESET")
        self.assertEqual([client.get("k") for client in clients.values()],
                         [b"default", b"ann", None])
        self.assertEqual([(stat(name, "limit_maxbytes") >> 20, stat(name, "cmd_set"))
                          for name in clients], [(32, 1), (32, 1), (8, 0)])
        listed = str(clients["bob"].stats("conns"))
        self.assertEqual(set(re.findall(r":(1121\d)", listed)), {"11213"})
        self.assertEqual([client.stats()["segcache_name"] for client in clients.values()],
                         list(clients))

    def test_each_command_goes_to_the_cache_that_it_names(self):
        default, bob = self.serve("default", 11211), self.serve("bob", 11212)
        default.set("mine", "1")
        on_bob = "--cache", "bob"
        cli.run("set", "k", "1", *on_bob)
        cli.run(*on_bob, "incr", "k")
        self.assertEqual((cli.text("--cache=bob", "get", "k"), bob.get("k")), ("2", b"2"))
        self.assertEqual((cli.text("keys"), cli.text("keys", *on_bob)), ("mine\n", "k\n"))
        cli.run("config", "memory_mb=16", *on_bob)
        cli.run("listen", "add", "127.0.0.1:11213", *on_bob)
        cli.run("crawl", "1", *on_bob)
        cli.run("save", self.folder / "saved", *on_bob)
        self.assertEqual(cli.text("delete", "--prefix", "m", *on_bob), "0\n")
        cli.run("flush", *on_bob)
        self.assertEqual((bob.get("k"), default.get("mine")), (None, b"1"))
        cli.run("restore", self.folder / "saved", *on_bob)
        self.assertEqual((bob.get("k"), default.get("k")), (b"2", None))
        self.assertEqual((cli.report(*on_bob)["limit_maxbytes"] >> 20,
                          module.parameter("memory_mb"),
                          (SYSFS / "caches/bob/parameters/memory_mb").read_text()),
                         (16, "64", "16\n"))
        self.assertEqual(cli.text("listen"), "tcp:127.0.0.1:11211\n")
        [conn] = cli.report("conns", *on_bob)
        cli.run("conns", "close", conn["id"], *on_bob)
        self.assertTrue(bob.is_closed())
        self.assertEqual(default.get("mine"), b"1")

    def test_no_command_falls_back_on_the_default_cache(self):
        default = self.serve("default", 11211)
        default.set("k", "1")
        needs = {"save": ["-"], "restore": ["/dev/null"], "import": ["127.0.0.1:1"],
                 "move": [1, 2], "touch": ["k", 1]}
        needs |= dict.fromkeys("get set add replace append prepend delete incr decr".split(), ["k"])
        for command in set(cli.commands()) - {"start", "stop", "wait"}:
            with self.subTest(command):
                self.assertIn("typo is not running",
                              cli.error(command, *needs.get(command, []), "--cache", "typo"))
        self.assertIn("not running", cli.remarks("stop", "--cache", "typo"))
        cli.run("wait", "--cache", "typo")
        self.assertEqual(default.get("k"), b"1")

    def test_a_tenant_has_their_own_device_and_figures_and_no_others(self):
        start("ann", "-u", ANN.pw_name)
        start("bob", "-u", BOB.pw_name, "-s", self.folder / "bob.sock")
        start("default", "-p", 0)
        cli.run("set", "--cache", "ann", "secret", "1")
        status = os.stat("/dev/segcache-bob")
        self.assertEqual((status.st_uid, status.st_gid, status.st_mode & 0o777),
                         (BOB.pw_uid, 0, 0o600))
        self.assertEqual((self.folder / "bob.sock").stat().st_uid, BOB.pw_uid)
        cli.run("set", "--cache", "bob", "k", "v", **by(BOB))
        self.assertEqual(cli.report("status", "--cache", "bob", **by(BOB))["curr_items"], 1)
        self.assertEqual([row["cache"] for row in cli.report("caches", **by(BOB))],
                         ["bob", "default"])
        for words in ["get", "secret"], ["status"], ["config"], ["keys"], ["flush"], ["listen"], \
                ["config", "memory_mb=2"], ["metrics"], ["stop"]:
            with self.subTest(words):
                self.assertRegex(cli.error(*words, "--cache", "ann", **by(BOB)),
                                 "no permission|another user's")
        self.assertIn("no permission",
                      cli.error("config", "--cache", "bob", "memory_mb=99", **by(BOB)))
        with as_user(BOB.pw_uid):
            self.assertEqual(stat("bob", "curr_items"), 1)
            self.assertRaises(PermissionError, stat, "ann", "curr_items")

    def test_an_old_node_opens_only_its_own_successor(self):
        def open_old():
            with as_user(BOB.pw_uid):
                os.close(os.open("/dev/old-node", os.O_RDWR))

        start("keeper")
        start("bob", "-u", BOB.pw_name)
        os.link("/dev/segcache-bob", "/dev/old-node")
        self.addCleanup(os.unlink, "/dev/old-node")
        stop("bob")
        # devtmpfs takes the permissions off a node that it removes, but a container's copy stays.
        os.chown("/dev/old-node", BOB.pw_uid, 0)
        os.chmod("/dev/old-node", 0o600)
        start("ann", "-u", BOB.pw_name)
        self.assertRaisesRegex(OSError, "No such device", open_old)
        start("bob", "-u", ANN.pw_name)
        self.assertRaisesRegex(OSError, "No such device", open_old)
        stop("bob")
        start("bob", "-u", BOB.pw_name)
        open_old()

    def test_watch_shows_one_cache_and_ends_with_it(self):
        default, bob = self.serve("default", 11211), self.serve("bob", 11212)
        for name, own, other in ("bob", bob, default), ("default", default, bob):
            with cli.running("watch", "--cache", name, "--json") as watcher:
                os.set_blocking(watcher.stdout.fileno(), False)
                seen = wait_until(lambda: other.command("flush_all 200") and
                                  own.command("flush_all 100") and watcher.stdout.read())
                self.assertEqual({json.loads(line)["delay"] // 50 for line in seen.splitlines()},
                                 {2})
                if name == "default":
                    stop(name)
                    self.assertEqual(watcher.wait(PATIENCE), 2)

    def test_each_has_its_own_passwords_and_certificate(self):
        def admits(port, login):
            with Client(port) as client:
                return client.store("set", "login", login) == b"STORED"

        for name, port in ("ann", 11212), ("bob", 11213):
            (self.folder / name).write_text(f"{name}:one\n")
            start(name, "-p", port, "-Y", self.folder / name, "-u", "nobody")
        identity = Identity(self.folder, "server", purpose=SERVER)
        start("tls", "-p", 11214, "-Z", "-u", "nobody",
              "-o", f"ssl_chain_cert={identity.chain},ssl_key={identity.key}")
        self.assertEqual([admits(port, f"{name} one") for port in (11212, 11213)
                          for name in ("ann", "bob")], [True, False, False, True])
        (self.folder / "bob").write_text("bob:two\n")
        cli.run("reload", "--cache", "bob")
        self.assertTrue(admits(11213, "bob two"))
        stop("bob")
        self.assertEqual((admits(11212, "ann one"), listens(11213)), (True, False))
        context = ssl.create_default_context(cafile=identity.chain)
        with context.wrap_socket(socket.create_connection(("127.0.0.1", 11214)),
                                 server_hostname="127.0.0.1") as tls:
            tls.sendall(b"mn\r\n")
            self.assertEqual(tls.recv(100), b"MN\r\n")

    def test_two_caches_in_one_container_let_it_end(self):
        with subprocess.Popen(["unshare", "--net", "sh", "-c", "ip link set lo up; echo; read x"],
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as container:
            container.stdout.readline()
            for name, port in ("ann", 1), ("bob", 2):
                start(name)
                cli.run("listen", "add", "--cache", name, "--netns",
                        f"/proc/{container.pid}/ns/net", f"127.0.0.1:{port}")
        wait_until(lambda: not stat("ann", "listeners") and not stat("bob", "listeners"),
                   "the listeners to end")


class Life(CachesTest):
    def test_a_named_cache_alone_opens_no_other_port(self):
        self.assertIn("only /dev/segcache-bare", start("bare"))
        start("bob", "-p", 11212)
        self.assertEqual((listens(11211), listens(11212)), (False, True))
        self.assertFalse(Path("/dev/segcache").exists())
        self.assertIn("default is not running", cli.error("status"))
        with self.assertRaises(OSError) as refusal:
            module.set_parameter("verbosity", 1)
        self.assertEqual(refusal.exception.errno, errno.ENODEV)

    def test_the_default_cache_comes_and_goes_beside_the_others(self):
        bob = self.serve("bob", 11212)
        bob.set("k", "v")
        for megabytes in 16, 24:
            cli.run("start", "-m", megabytes, "-M")
            with Client() as client:
                client.set("k", "default")
            self.assertEqual([module.parameter(name) for name in ("memory_mb", "memory_floor_mb")],
                             [str(megabytes)] * 2)
            self.assertTrue((SYSFS / "classes/1/chunk_size").exists())
            self.assertIn("loaded already", cli.error("start"))
            cli.run("stop")
            self.assertEqual((running(), listens(11211), bob.get("k")), (["bob"], False, b"v"))

    def test_saving_and_restoring_one_leaves_the_clients_of_another(self):
        ann = self.serve("ann", 11212, "-e", self.folder / "ann")
        ann.set("k", "ann")
        for number in range(2):
            bob = self.serve("bob", 11213, "-e", self.folder / "bob")
            self.assertEqual(bob.get("k"), b"0" if number else None)
            bob.set("k", number)
            stop("bob")
            self.assertEqual(ann.get("k"), b"ann")

    def test_a_file_comes_back_only_to_its_own_cache_and_run(self):
        file = self.folder / "saved"
        self.serve("first", 11212, "-e", file).set("k", "old")
        self.assertIn("another cache", cli.error(*start_words("second", "-e", f"{file}")))
        self.assertIn("another cache",
                      cli.error(*start_words("default", "-e", f"{self.folder}/./saved")))
        stop("first")
        self.assertIn("restore --cache second", start("second", "-e", file))
        self.assertEqual(stat("second", "curr_items"), 0)
        cli.run("set", "--cache", "second", "k", "old")
        stop("second")
        start("second")
        stop("second")
        start("second", "-e", file)
        self.assertEqual(stat("second", "curr_items"), 0)

    def test_a_start_that_is_refused_changes_nothing(self):
        most = meminfo()["MemTotal"] * 8 // 10 >> 20
        refused = {("a/b",): "letters", ("",): "letters", ("-x",): "letters", ("é",): "letters",
                   ("x" * 33,): "32", ("new", "-u", "no-such-user"): "no such user",
                   ("new", "--cache", "other"): "one cache",
                   ("new", "-s", "/no/such/folder"): "no such directory",
                   ("new", "--cgroup", "/no/such/folder"): "No such file",
                   ("new", "--cgroup", "/tmp"): "below /sys/fs/cgroup"}
        for flags, cause in refused.items():
            with self.subTest(flags):
                self.assertIn(cause, cli.error(*start_words(*flags)))
                self.assertFalse(module.is_loaded())
        elsewhere = subprocess.run(["unshare", "--net", "segcachectl", *start_words("new")],
                                   stderr=subprocess.PIPE, text=True)
        self.assertIn("host's network namespace", elsewhere.stderr)
        self.assertFalse(module.is_loaded())
        bob = self.serve("bob", 11212, "-M", "-m", most - 20, "-l", "0.0.0.0")
        bob.set("k", "v")
        refused = {("bob",): "running already", ("new", "-p", 11212): "already in use",
                   ("default", "-p", 11212): "already in use",
                   ("new", "-M", "-m", 64): "other caches"}
        for flags, cause in refused.items():
            with self.subTest(flags):
                self.assertIn(cause, cli.error(*start_words(*flags)))
                self.assertEqual((running(), bob.get("k")), (["bob"], b"v"))
        start("new", "-m", 64)
        self.assertIn("other caches", cli.error("config", "--cache", "new", "evictions=0"))
        stop("bob")
        cli.run("config", "--cache", "new", "evictions=0")

    def test_an_open_device_holds_only_its_own_cache(self):
        start("ann")
        start("bob")
        with open("/dev/segcache-bob", "rb", buffering=0):
            self.assertIn(f"process {os.getpid()}", cli.error("stop", "--cache", "bob"))
            stop("ann")
        cli.run("set", "--cache", "bob", "k", "v")

    def test_a_cache_ends_when_the_descriptor_that_ended_it_is_closed(self):
        start("keeper")
        bob = self.serve("bob", 11212)
        with cli.running("wait", "--cache", "bob") as waiter, \
                cli.running("wait", "--cache", "keeper") as other:
            with open("/dev/segcache-bob", "r+b", buffering=0) as device:
                fcntl.ioctl(device, IOC_END, 0)
                self.assertTrue(bob.is_closed())
                with self.assertRaisesRegex(OSError, "No such device"):
                    fcntl.ioctl(device, IOC_RESUME, 0)
                self.assertEqual((running(), waiter.poll()), (["bob", "keeper"], None))
            self.assertEqual(running(), ["keeper"])
            self.assertEqual((waiter.wait(PATIENCE), other.poll()), (0, None))
        self.assertEqual([*Path("/dev").glob("*-bob"), *Path("/proc/driver").glob("*-bob")], [])

    def test_starts_and_stops_at_the_same_time_take_turns(self):
        def come_and_go(name):
            for _ in range(3):
                start(name)
                cli.run("set", "--cache", name, "k", name)
                self.assertEqual(cli.text("get", "--cache", name, "k"), name)
                stop(name)

        with ThreadPoolExecutor() as pool:
            list(pool.map(come_and_go, ["a", "b", "default"]))

    def test_a_stop_leaves_the_unload_to_a_cache_that_is_still_ending(self):
        flags = "-e", self.folder / "bob"
        self.serve("bob", 11212, *flags).set("k", "v")
        with open("/run/segcache/module.lock") as mark:
            fcntl.lockf(mark, fcntl.LOCK_SH)
            stop("bob")
            self.assertEqual((running(), module.is_loaded()), ([], True))
        self.assertEqual(self.serve("bob", 11212, *flags).get("k"), b"v")

    def test_an_unload_ends_them_all(self):
        clients = [self.serve(name, port) for name, port in [("ann", 11212), ("bob", 11213)]]
        module.unload()
        self.assertTrue(all(client.is_closed() for client in clients))
        self.assertEqual(list(Path("/dev").glob("segcache*")), [])

    def test_a_unit_finds_its_file(self):
        def planned(name, files):
            script = "".join(f"mkdir -p {Path(path).parent}; printf -- '{text}' >{path}\n"
                             for path, text in files.items())
            return subprocess.run(
                ["unshare", "--mount", "sh", "-c", f"mount -t tmpfs etc /etc\n{script}"
                 "segcachectl start --dry-run --unit" + (f" --cache {name}" if name else "")],
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout.splitlines()[-1]

        shared = {"/etc/sysconfig/memcached": "PORT=11211\\nCACHESIZE=20\\nMAXCONN=7\\n"}
        debian = {"/etc/memcached_web.conf": "-m 30\\n"}
        for name, files, expected in [
            ("web", debian | {"/etc/segcache/web.conf": "-m 40\\n-p 9"}, "memory_mb=40 port=9"),
            ("web", debian | shared, "memory_mb=30"),
            ("11300", shared, "port=11300 memory_mb=20 max_conns=7"),
            ("11300", shared | {"/etc/sysconfig/memcached.11300": "CACHESIZE=50\\nPORT=1"},
             "port=11300 memory_mb=50 max_conns=7"),
            ("web", shared | {"/etc/sysconfig/memcached.web": "PORT=9"},
             "port=9 memory_mb=20 max_conns=7"),
            (None, debian | shared, "port=11211 memory_mb=20 max_conns=7"),
        ]:
            self.assertEqual(planned(name, files), expected)
        self.assertIn("has no file", planned("web", shared))
        self.assertIn("another name", planned("default", shared))


class Reports(CachesTest):
    def test_caches_has_a_line_for_each(self):
        self.assertEqual(cli.report("caches"), [])
        web = self.serve("web10", 11212, "-m", 16)
        start("web9", "-s", self.folder / "socket")
        self.serve("default", 11211)
        web.set("k", "v")
        web.get_many(["k", "absent"])
        rows = cli.report("caches")
        self.assertEqual([row["cache"] for row in rows], ["default", "web9", "web10"])
        self.assertEqual([rows[2][name] for name in ("curr_items", "hit_ratio", "listeners")],
                         [1, 0.5, ["tcp:127.0.0.1:11212"]])
        self.assertRegex(cli.text("caches"),
                         r"\nweb10 +64\.0K +16\.0M +1 +50\.0% +1 +tcp:127.0.0.1:11212\n")

    def test_metrics_name_the_cache_only_if_asked(self):
        self.serve("default", 11211).set("k", "v")
        self.serve("bob", 11212).set_many({"a": "1", "b": "2"})
        self.assertNotIn("cache=", cli.text("metrics"))
        self.assertIn('\nsegcache_curr_items{cache="bob"} 2\n',
                      cli.text("metrics", "--cache", "bob"))
        everything = cli.text("metrics", "--all")
        self.assertIn('\nsegcache_curr_items{cache="default"} 1\n'
                      'segcache_curr_items{cache="bob"} 2\n', everything)
        families = re.findall(r"^# TYPE (\S+)", everything, re.MULTILINE)
        self.assertEqual(len(families), len(set(families)))
        self.assertEqual(re.findall(r'^\w+(?:\{(?!cache=").*| .*)$', everything, re.MULTILINE), [])

    def test_the_log_and_the_threads_name_the_cache(self):
        log = module.KernelLog()
        start("bob")
        self.assertIn("segcache: cache bob: serving", log.read())
        self.assertEqual(Path(f"/proc/{stat('bob', 'pid')}/comm").read_text(),
                         "segcache_lru/bob\n")


if __name__ == "__main__":
    module.main()
