# SPDX-License-Identifier: MIT
"""Checks of what callers pass to the client."""

import ipaddress
import re
import socket
from typing import Any, Iterable, Union

from . import _native
from .errors import MemcacheIllegalInputError

Key = Union[str, bytes]
ServerSpec = Union[str, tuple[str, int]]
Server = Union[None, ServerSpec, list[Any]]

PORT = 11211
DEFAULT_CACHE = "default"

# Django's OPTIONS go to Client, and may have been written for pymemcache's HashClient.
POOL_OPTIONS = frozenset("""
    use_pooling max_pool_size pool_idle_timeout lock_generator hasher retry_attempts retry_timeout
    dead_timeout
""".split())


def check_pool_options(names: Iterable[str]) -> None:
    if unknown := sorted(set(names) - POOL_OPTIONS):
        raise TypeError(f"Client() got an unexpected keyword argument {unknown[0]!r}")


def normalize_server_spec(server: Server) -> ServerSpec:
    """Return a host and a port, or the path of a Unix socket."""
    if isinstance(server, (tuple, list)):
        return server[0], server[1]
    if not isinstance(server, str):
        raise ValueError(f"{server!r} is neither an address nor a host and a port")
    if server.startswith(("/", "unix:")):
        return server.removeprefix("unix:")
    if with_port := re.fullmatch(r"(|.*[^:]):([^]:]*)", server):
        return with_port[1].strip("[]"), int(with_port[2])
    return server.strip("[]"), PORT


def address_text(address: ServerSpec) -> str:
    """Return it as the library takes it."""
    return f"unix:{address}" if isinstance(address, str) else "[%s]:%s" % address


def _needs_no_resolver(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host in ("", "localhost", socket.gethostname())
    return True


def local_address(server: Server) -> ServerSpec:
    """Refuse another machine's address: its cache is not the one that would be used."""
    address = normalize_server_spec(server or "localhost")
    if isinstance(address, tuple) and not _needs_no_resolver(str(address[0])):
        raise ValueError(f"segcache reaches only this machine's caches, not {server!r}; "
                         "name localhost, or use pymemcache")
    _native.Connection(DEFAULT_CACHE, address_text(address))
    return address


def prefix(key_prefix: Key) -> bytes:
    if not isinstance(key_prefix, (str, bytes)):
        raise TypeError(f"key_prefix is str or bytes, not {key_prefix!r}")
    return key_prefix.encode("ascii") if isinstance(key_prefix, str) else key_prefix


def signed(name: str, value: int) -> int:
    if not isinstance(value, int) or not -2**63 <= value < 2**63:
        raise MemcacheIllegalInputError(f"{name} must be an integer of 64 bits, not {value!r}")
    return value


def unsigned(name: str, value: int, bits: int = 64) -> int:
    if not isinstance(value, int) or value < 0 or value >> bits:
        raise MemcacheIllegalInputError(
            f"{name} must be an integer from 0 to 2**{bits} - 1, not {value!r}")
    return value


def cas_number(cas: Union[int, str, bytes]) -> int:
    """Return the number of a token from gets(), which may also be an int or a str."""
    if isinstance(cas, (str, bytes)) and cas.isascii() and cas.isdigit():
        return unsigned("cas", int(cas))
    return unsigned("cas", cas)  # type: ignore[arg-type]
