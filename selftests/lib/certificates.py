# SPDX-License-Identifier: GPL-2.0
"""Certificates and keys, made afresh for a test."""

import datetime
import inspect
import ipaddress
import subprocess
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

SERVER, CLIENT = ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH


class Identity:
    """A key and its certificate, as the files `key` and `chain` in `directory`.

    Without a `purpose` it is an authority, and without an `issuer` it signs itself.
    `days` is when it is valid, counted from today. `usage` names the bits of its key usage.
    """

    def __init__(self, directory, name, issuer=None, purpose=None, *, days=(-2, 2), use_rsa=False,
                 common_name=None, more_names=(), usage=(), key=None):
        self.directory = Path(directory)
        self._key = key or (rsa.generate_private_key(65537, 2048) if use_rsa
                            else ec.generate_private_key(ec.SECP256R1()))
        self._subject = x509.Name([
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, name) if common_name == ""
            else x509.NameAttribute(NameOID.COMMON_NAME, common_name or name)])
        certificate = self._certify(issuer or self, purpose, days, more_names, usage)
        self.der = certificate.public_bytes(Encoding.DER)
        pem = certificate.public_bytes(Encoding.PEM)
        # A root is left out of the chains below it.
        self._chain = pem + issuer._chain if issuer else b""
        self.chain, self.key = self.directory / f"{name}.crt", self.directory / f"{name}.key"
        self.chain.write_bytes(self._chain or pem)
        self.key.write_bytes(self.key_bytes())
        self.key.chmod(0o600)

    def _certify(self, issuer, purpose, days, more_names, usage):
        start, end = (datetime.datetime.utcnow() + datetime.timedelta(day) for day in days)
        builder = x509.CertificateBuilder(issuer._subject, self._subject, self._key.public_key(),
                                          x509.random_serial_number(), start, end)
        builder = builder.add_extension(x509.BasicConstraints(not purpose, None), critical=True)
        if usage:
            bits = {name: name in usage for name in inspect.signature(x509.KeyUsage).parameters}
            builder = builder.add_extension(x509.KeyUsage(**bits), critical=True)
        if purpose:
            names = [*map(x509.DNSName, more_names),
                     x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
            builder = builder.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
        return builder.sign(issuer._key, hashes.SHA256())

    def issue(self, name, purpose=None, **options):
        return Identity(self.directory, name, self, purpose, **options)

    def trusted(self, *settings):
        """Return it as a TRUSTED CERTIFICATE. `settings` are options of `openssl x509`."""
        return subprocess.check_output(["openssl", "x509", "-in", self.chain, "-trustout",
                                        *settings])

    def key_bytes(self, encoding=Encoding.PEM, password=None):
        return self._key.private_bytes(
            encoding, serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(password) if password
            else serialization.NoEncryption())
