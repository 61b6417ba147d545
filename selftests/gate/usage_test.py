#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The command line, and what --check refuses. No module is needed."""

import base64
import os
import re
import subprocess

from cryptography.hazmat.primitives.asymmetric import dsa

from lib import gate, ktap
from lib.certificates import CLIENT, SERVER, Identity
from vm import TOP


class Usage(gate.Case):
    def check(self, status=0, env=None, **parameters):
        return gate.run("--check", *(f"{name}={value}" for name, value in parameters.items()),
                        status=status, env=os.environ | (env or {}))

    def refusal(self, **parameters):
        return self.check(status=1, **parameters)

    def test_a_wrong_command_line(self):
        for words in ["--nonsense"], ["--stop", "now"], ["--daemon", "--reload"], ["port=1"]:
            self.assertIn("Usage:", gate.run(*words, status=2))
        self.assertIn("not NAME=VALUE", gate.run("--check", "port", status=1))

    def test_the_version_and_the_man_page(self):
        self.assertEqual(subprocess.getoutput("segcache-gate --version"),
                         f"segcache-gate {(TOP / 'VERSION').read_text().strip()}")
        page = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou",
                               TOP / "Documentation/man/segcache-gate.8"],
                              capture_output=True, text=True, check=True)
        self.assertEqual(page.stderr, "")
        options = re.findall(r"--[a-z]+", subprocess.getoutput("segcache-gate --help"))
        self.assertEqual(set(options), set(re.findall(r"--[a-z]+", page.stdout)))

    def test_good_parameters_pass_in_silence(self):
        self.assertEqual(self.check(auth_file=self.passwords, gate_user="daemon", ssl_key="",
                                    listen="::1, notls:[::1]:5,tcp:0.0.0.0:6,unix:/run/a"), "")

    def test_bad_parameters(self):
        for parameters, cause in [
                (dict(no_such=1), "not NAME=VALUE"), (dict(port=65536), "port must be"),
                (dict(port=""), "port must be"), (dict(unix_mode=8), "unix_mode must be"),
                (dict(ssl_min_version=1), "from 2 to 3"), (dict(auth_file="here"), "absolute"),
                (dict(auth_file=self.passwords, sasl=1), "exclude each other"),
                (dict(ssl_enabled=1), "needs ssl_chain_cert"),
                (self.tls | dict(ssl_verify_mode=2), "needs ssl_ca_cert"),
                (dict(gate_user="no such user"), "there is no user"),
                (dict(listen="localhost"), "not a numeric"), (dict(listen="[::1"), "not a numeric"),
                (dict(listen="tcp:::1"), "not a numeric"), (dict(listen="[::1]:0"), "the port in"),
                (dict(unix_socket="/" + "x" * 107), "at most 107 bytes"),
                (self.tls | dict(auth_file=self.passwords, listen="::1,notls:::1"), "both with")]:
            with self.subTest(parameters):
                self.assertIn(cause, self.refusal(**parameters))

    def test_an_ipv4_address_is_four_decimal_numbers(self):
        for address in ("127.0.0.1::4000", "[127.0.0.1:4000]", "127.0.0.010", "127.1", "0",
                        "0x7f.0.0.1", "tcp:::ffff:127.0.0.1"):
            with self.subTest(address):
                self.assertIn("not a numeric", self.refusal(listen=address))

    def test_bad_password_files_are_not_quoted(self):
        for content, cause in [("", "has no USER:PASSWORD"), ("a a:marker", "has no USER:"),
                               ("a:b\n\nmarker\n", "line 3: expected USER:PASSWORD"),
                               ("a:marker\n" * 10001, "more than 10000"),
                               (bytes(2**22 + 1), "larger than 4 MB")]:
            message = self.refusal(auth_file=self.write("bad", content))
            self.assertIn(cause, message)
            self.assertNotIn("marker", message)
        self.assertIn("line 2 is ignored", self.check(auth_file=self.write("odd", "a:b\nc:\n")))
        self.assertRegex(self.check(auth_file=self.write("blank", "a:b \n")), "line 1: .* a blank")
        self.assertEqual(self.check(auth_file=self.write("remarks", "# x\n \t\n\t#y\na:b c")), "")
        self.assertIn("has no USER", self.refusal(auth_file=self.write("nobody", "#bob:old\n")))
        os.mkfifo(self.directory / "pipe")
        self.assertIn("not a regular file", self.refusal(auth_file=self.directory / "pipe"))

    def test_bad_certificates_and_keys(self):
        encrypted = self.write("encrypted", self.server.key_bytes(password=b"word"))
        damaged = self.write("damaged", self.server.chain.read_bytes().replace(b"MII", b"MIJ", 1))
        for parameters, cause in [(dict(ssl_chain_cert="/nowhere"), "cannot read /nowhere"),
                                  (dict(ssl_chain_cert=self.server.key), "has no certificate"),
                                  (dict(ssl_chain_cert=damaged), "1: the certificate is damaged"),
                                  (dict(ssl_key=""), "has no private key"),
                                  (dict(ssl_key=encrypted), "it is encrypted"),
                                  (dict(ssl_key=self.authority.key), "do not match"),
                                  (dict(ssl_ca_cert=self.passwords), "has no certificate")]:
            with self.subTest(parameters):
                self.assertIn(cause, self.refusal(**self.tls | parameters))

    def test_a_certificate_must_be_able_to_sign_a_handshake(self):
        # A later flaw keeps the outcome from depending on this machine's kernel.
        passes = "passwords has no certificate"
        for options, cause in [(dict(usage=["key_encipherment"], use_rsa=True), "digitalSignature"),
                               (dict(usage=["key_agreement"]), "digitalSignature"),
                               (dict(key=dsa.generate_private_key(1024)), "RSA, ECDSA or EdDSA"),
                               (dict(usage=["digital_signature", "key_agreement"]), passes)]:
            server = self.authority.issue("odd", SERVER, **options)
            with self.subTest(options):
                self.assertIn(cause, self.refusal(ssl_enabled=1, ssl_chain_cert=server.chain,
                                                  ssl_key=server.key, ssl_ca_cert=self.passwords))

    def test_an_expired_certificate_is_noted(self):
        old = self.authority.issue("old", SERVER, days=(-4, -2))
        # A later flaw keeps the outcome from depending on this machine's kernel.
        self.assertIn("old.crt has expired", self.refusal(
            ssl_enabled=1, ssl_chain_cert=old.chain, ssl_key=old.key, ssl_ca_cert=self.passwords))

    def verdict(self, ssl_verify_mode=2, **contents):
        """Return what it says of these files, whether or not this machine's kernel has TLS."""
        files = {name: self.write(name, content) for name, content in contents.items()}
        words = self.tls | dict(ssl_ca_cert=self.authority.chain, ssl_verify_mode=ssl_verify_mode)
        done = subprocess.run(
            ["segcache-gate", "--check", *(f"{name}={value}" for name, value in
                                           (words | files).items())], capture_output=True)
        self.assertIn(done.returncode, (0, 1))
        return re.sub(r".*the kernel has no TLS.*\n", "", done.stderr.decode())

    def test_pem_files_as_people_save_them(self):
        old = self.authority.issue("replaced", SERVER)
        request = subprocess.check_output(["openssl", "req", "-new", "-subj", "/CN=x", "-key",
                                           self.server.key])
        both = self.server.chain.read_bytes() + self.server.key_bytes()
        former = old.chain.read_bytes() + old.key_bytes()
        for number, content in enumerate([
            self.server.trusted("-addtrust", "serverAuth") + self.server.key_bytes(),
            both.replace(b" CERTIFICATE", b" X509 CERTIFICATE"), request + both,
            re.sub(rb"(?m)^(?=.)", b"# ", former) + both,
            former.replace(b"-----BEGIN", b"#-----BEGIN") + both,
            b"\xef\xbb\xbf" + both.replace(b"\n", b"\r\n"), both.replace(b"\n", b"\r"),
            b"Bag Attributes\n  x: y\n" + both + b"end", both.replace(b"\n", b" \n\t"),
            both.replace(b"-\n-", b"--").strip(),
        ]):
            with self.subTest(number):
                self.assertEqual(
                    self.verdict(ssl_chain_cert=content, ssl_key=content, ssl_ca_cert=content,
                                 ssl_verify_mode=0), "")
        self.assertIn("has no certificate",
                      self.verdict(ssl_ca_cert=b"#" + self.authority.chain.read_bytes()))

    def test_the_command_that_it_names_converts_a_rare_ec_key(self):
        def convert(command, key):
            return subprocess.run(command.split(), input=key, capture_output=True,
                                  check=True).stdout

        explicit = convert("openssl ec -param_enc explicit", self.server.key_bytes())
        command = re.search("'(openssl ec .*)'", self.verdict(ssl_key=explicit))[1]
        for form in "-param_enc explicit", "-conv_form compressed", "-no_public":
            rare = convert(f"openssl ec {form}", self.server.key_bytes())
            self.assertEqual(self.verdict(ssl_key=convert(command, rare)), "", form)

    def test_trust_settings_mean_what_they_do_to_openssl(self):
        client = self.authority.issue("client", CLIENT)
        for settings, admits in [
            ("", True), ("-setalias ours", True), ("-addreject serverAuth", True),
            ("-addtrust serverAuth -addtrust clientAuth", True),
            ("-addtrust anyExtendedKeyUsage", True), ("-addtrust serverAuth", False),
            ("-addreject clientAuth -addreject codeSigning", False),
            ("-addtrust clientAuth -addreject anyExtendedKeyUsage", False),
        ]:
            with self.subTest(settings):
                content = self.authority.trusted(*settings.split())
                self.assertRegex(self.verdict(ssl_ca_cert=content),
                                 r"\A\Z" if admits else "each TRUSTED CERTIFICATE .* rules out")
                theirs = subprocess.run(["openssl", "verify", "-purpose", "sslclient", "-trusted",
                                         self.write("ca", content), client.chain],
                                        capture_output=True)
                self.assertEqual(theirs.returncode == 0, admits)
                self.assertEqual(self.verdict(ssl_ca_cert=content, ssl_verify_mode=0), "")

    def test_a_part_of_a_chain_cannot_be_distrusted(self):
        reject = "-addreject", "clientAuth"
        below, other = self.authority.issue("below"), Identity(self.directory, "other")
        root = self.authority.chain.read_bytes()
        self.assertEqual(self.verdict(ssl_ca_cert=root + other.trusted(*reject)), "")
        for kept, rejected in (root, below), (below.trusted(), self.authority):
            self.assertIn(f"line {len(kept.splitlines()) + 1}: this TRUSTED CERTIFICATE rules out",
                          self.verdict(ssl_ca_cert=kept + rejected.trusted(*reject)))

    def test_damaged_trust_settings_are_not_overlooked(self):
        lines = self.authority.trusted("-addreject", "clientAuth").splitlines()
        der, size = base64.b64decode(b"".join(lines[1:-1])), len(self.authority.der)
        for damaged in [der[:1], der[:3], der[:size - 1], der[:size + 1], der[:-1],
                        *(der[:size] + bytes.fromhex(settings) for settings in (
                            "3080", "3084ffffffff", "30ff", "3001a0", "3004a0020500", "0500"))]:
            content = b"\n".join([lines[0], base64.b64encode(damaged), lines[-1]])
            self.assertIn("the certificate is damaged", self.verdict(ssl_ca_cert=content))

    def test_sasl_needs_a_mechanism_that_names_a_user(self):
        env = {"SASL_CONF_PATH": str(self.directory / "sasl")}
        gate.configure_sasl(self.directory / "sasl")
        self.assertEqual(self.check(sasl=1, env=env), "")
        for mechanisms in "anonymous", "digest-md5", "digest-md5 anonymous":
            gate.configure_sasl(self.directory / "sasl", mechanisms)
            self.assertRegex(self.refusal(sasl=1, env=env), "SASL has no mechanism.*DIGEST-MD5")

    def test_sasl_does_not_fall_back_on_its_defaults(self):
        good = self.directory / "good"
        gate.configure_sasl(good)
        other, bad = self.write("any-name", "mech_list: anonymous\n"), self.write("bad", "plain\n")
        for path in f"/typo:{good}", f"{good}/memcached.conf", f"{good}:{other}":
            self.assertEqual(self.check(sasl=1, env={"SASL_CONF_PATH": path}), "")
        for path, cause in [("/typo", "names no file"), ("", "names no file"), ("good", "absolute"),
                            (f"{other}:{good}", "no mechanism"),
                            (f"{bad}", f"cannot set up SASL with the configuration in {bad}")]:
            self.assertIn(cause, self.refusal(sasl=1, env={"SASL_CONF_PATH": path}))

    def test_a_password_file_for_sasl_must_be_of_use(self):
        def env(passwords, mechanisms="plain"):
            config = self.write("sasl.conf", f"mech_list: {mechanisms}\nsasldb_path: /nowhere\n")
            return {"SASL_CONF_PATH": str(config), "MEMCACHED_SASL_PWDB": str(passwords)}

        spaced = self.write("spaced", "alice:two words\n")
        self.assertEqual(self.check(sasl=1, env=env(spaced, "plain login")), "")
        self.assertIn("only PLAIN and LOGIN", self.check(sasl=1, env=env(spaced, "plain cram-md5")))
        for arguments, cause in [(["/nowhere"], "cannot read /nowhere"), (["here"], "absolute"),
                                 ([self.write("empty", "")], "has no USER:PASSWORD"),
                                 ([spaced, "scram-sha-256"], "needs 'mech_list: plain'")]:
            self.assertIn(cause, self.refusal(sasl=1, env=env(*arguments)))
        self.assertEqual(self.check(auth_file=self.passwords, env=env("/nowhere")), "")


if __name__ == "__main__":
    ktap.main()
