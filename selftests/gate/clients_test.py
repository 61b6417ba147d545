# SPDX-License-Identifier: GPL-2.0
"""Debian's clients, unmodified, against memcached's configuration files, unchanged.

Interpreters are slow under emulation, so they run here and reach the guest by a forwarded port.
The first argument may name the guest's kernel.
"""

import random
import ssl
import subprocess
import unittest
from pathlib import Path

import pylibmc
import pymemcache

from lib import KERNEL, PATIENCE, SEED, gate, ktap
from lib.certificates import CLIENT, SERVER, Identity
from lib.gate import TLS_1_2, TLS_1_3, login
from vm import Guest

SCRIPTS = Path(__file__).parent
LARGE = random.Random(SEED).randbytes(300_000)
COMMON = "-d\nlogfile /var/log/memcached.log\n-m 64\n-p 11211\n-u memcache\n-l 0.0.0.0\n"

guest = None


def run(*command, stdin=b""):
    return subprocess.run(list(map(str, command)), input=stdin, capture_output=True,
                          timeout=2 * PATIENCE)


class Case(gate.Case):
    @classmethod
    def start_with(cls, flags, prelude=""):
        """The class's files are /etc/memcached in the guest."""
        (cls.directory / "memcached.conf").write_text(COMMON + flags)
        run("cp", "-a", cls.directory, guest.share).check_returncode()
        cls.addClassCleanup(guest.run, "segcachectl stop; rm -r /etc/memcached")
        guest.run(f"cp -r {guest.inside(guest.share / cls.directory.name)} /etc/memcached &&\n"
                  f"{prelude} segcachectl start --module $SEGCACHE_KO "
                  "--config /etc/memcached/memcached.conf")
        cls.port = guest.port()

    def pymemcache(self, settings):
        client = pymemcache.Client(("127.0.0.1", self.port), tls_context=settings,
                                   timeout=PATIENCE, default_noreply=False)
        self.addCleanup(client.close)
        return client

    def s_client(self, requests, *options):
        return run("openssl", "s_client", "-connect", f"127.0.0.1:{self.port}", "-quiet", "-brief",
                   "-ign_eof", "-CAfile", self.authority.chain, "-verify_return_error", *options,
                   stdin=requests + b"quit\r\n")

    def dalli(self, *credentials):
        return run("/usr/bin/ruby", SCRIPTS / "dalli.rb", self.port, self.authority.chain,
                   *credentials)


class TlsAndPassword(Case):
    """With an RSA key, which is what most sites have."""

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.authority.issue("rsa", SERVER, use_rsa=True)
        cls.start_with("-Z\n-o ssl_chain_cert=/etc/memcached/rsa.crt\n"
                       "-o ssl_key=/etc/memcached/rsa.key\n-Y /etc/memcached/passwords\n")

    def test_pymemcache(self):
        for version in TLS_1_2, TLS_1_3:
            cache = self.pymemcache(gate.context(self.authority, version=version))
            self.assertTrue(cache.set("auth", "alice secret"))
            self.assertTrue(cache.set("large", LARGE))
            self.assertEqual(cache.get_many(["large", "auth"]), {"large": LARGE})

    def test_pymemcache_with_a_wrong_password_or_none(self):
        cache = self.pymemcache(self.context)
        self.assertRaisesRegex(pymemcache.MemcacheClientError, "authentication failure",
                               cache.set, "auth", "alice wrong")
        self.assertRaisesRegex(pymemcache.MemcacheClientError, "unauthenticated", cache.get, "key")

    def test_s_client_with_each_cipher(self):
        choices = [("-tls1_3", "-ciphersuites", "TLS_AES_128_GCM_SHA256"),
                   ("-tls1_3", "-ciphersuites", "TLS_AES_256_GCM_SHA384"),
                   ("-tls1_2", "-cipher", "ECDHE-RSA-AES128-GCM-SHA256"),
                   # The gate has to ask for another key share.
                   ("-tls1_3", "-groups", "ffdhe2048:P-384")]
        if KERNEL != "debug":
            choices += [("-tls1_3", "-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256"),
                        ("-tls1_2", "-cipher", "ECDHE-RSA-CHACHA20-POLY1305")]
        for options in choices:
            done = self.s_client(login() + b"mn\r\n", *options)
            self.assertEqual(done.stdout, b"STORED\r\nMN\r\n", (options, done.stderr))

    def test_s_client_without_forward_secrecy_or_with_short_records(self):
        for options in [("-tls1_2", "-cipher", "AES128-GCM-SHA256"),
                        ("-tls1_2", "-maxfraglen", "512"), ("-tls1_3", "-maxfraglen", "512")]:
            done = self.s_client(login(), *options)
            self.assertEqual(done.stdout, b"", options)
            self.assertRegex(done.stderr, b"alert|errno=", options)


class TlsAlone(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.start_with("-Z\n-o ssl_chain_cert=/etc/memcached/server.crt,"
                       "ssl_key=/etc/memcached/server.key,ssl_verify_mode=1,"
                       "ssl_ca_cert=/etc/memcached/authority.crt\n")

    def test_dalli(self):
        done = self.dalli()
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_pymemcache_with_a_certificate(self):
        valid = self.authority.issue("valid", CLIENT)
        self.assertTrue(self.pymemcache(gate.context(self.authority, valid)).set("key", "value"))
        expired = self.authority.issue("expired", CLIENT, days=(-4, -2))
        with self.assertRaises((OSError, pymemcache.MemcacheUnexpectedCloseError)):
            self.pymemcache(gate.context(self.authority, expired)).get("key")

    def test_pymemcache_that_trusts_another_authority(self):
        with self.assertRaises(ssl.SSLCertVerificationError):
            self.pymemcache(gate.context(Identity(self.directory, "other"))).get("key")


class SaslCase(Case):
    @classmethod
    def start_with_sasl(cls, flags, mechanisms):
        """The database belongs to memcached's user."""
        gate.set_sasl_password(cls.directory, "alice", "secret", realm="guest")
        cls.write("sasl.conf", f"mech_list: {mechanisms}\nsasldb_path: /etc/memcached/sasldb\n")
        cls.addClassCleanup(guest.run, "rm /etc/sasl2/memcached.conf")
        cls.start_with(flags, "chown memcache /etc/memcached/sasldb && mkdir -p /etc/sasl2 &&\n"
                              "cp /etc/memcached/sasl.conf /etc/sasl2/memcached.conf &&\n")


class Sasl(SaslCase):
    MECHANISMS = "plain"

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.start_with_sasl("-S\n", cls.MECHANISMS)

    def pylibmc(self, **credentials):
        cache = pylibmc.Client([f"127.0.0.1:{self.port}"], binary=True, **credentials,
                               behaviors={"_poll_timeout": PATIENCE * 1000,
                                          "connect_timeout": PATIENCE * 1000})
        self.addCleanup(cache.disconnect_all)
        return cache

    def test_pylibmc(self):
        cache = self.pylibmc(username="alice", password="secret")
        self.assertTrue(cache.set("large", LARGE))
        self.assertEqual(cache.get("large"), LARGE)
        for credentials in dict(username="alice", password="wrong"), {}:
            with self.assertRaises(pylibmc.Error):
                self.pylibmc(**credentials).set("large", "changed")
        # It takes the refusal of a get for a miss, from memcached too.
        self.assertIsNone(self.pylibmc().get("large"))

    def test_php(self):
        def outcome(*credentials):
            return run("php", SCRIPTS / "sasl.php", self.port, *credentials).stdout.decode()

        self.assertEqual(outcome("alice", "secret"), "served")
        self.assertRegex(outcome("alice", "wrong"), "FAILURE")
        self.assertRegex(outcome(), "FAILURE")


class SaslInSeveralSteps(Sasl):
    MECHANISMS = "scram-sha-256"


class SaslWithAMechanismThatIsWithheld(Sasl):
    MECHANISMS = "digest-md5 plain"


class SaslOverTls(SaslCase):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.start_with_sasl("-S\n-Z\n-o ssl_chain_cert=/etc/memcached/server.crt,"
                            "ssl_key=/etc/memcached/server.key\n", "plain")

    def test_dalli(self):
        done = self.dalli("alice", "secret")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(b"Error authenticating", self.dalli("alice", "wrong").stderr)


def setUpModule():
    global guest
    guest = unittest.enterModuleContext(Guest(KERNEL, cpus=1, ports=[11211]))


if __name__ == "__main__":
    ktap.main()
