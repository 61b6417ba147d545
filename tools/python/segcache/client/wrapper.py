# SPDX-License-Identifier: MIT
"""What PooledClient and HashClient share: each passes its calls to one Client."""

import abc
import functools
from typing import TYPE_CHECKING, Any, Callable, Iterable, Mapping, Optional, TypeVar

from ..arguments import Key
from .device import AnyKey, Client
from .subscripts import Subscripts

if TYPE_CHECKING:
    from typing_extensions import Concatenate, ParamSpec
    Arguments = ParamSpec("Arguments")

Result = TypeVar("Result")


def passed_on(method: "Callable[Concatenate[Client, Arguments], Result]"
              ) -> "Callable[Concatenate[Wrapper, Arguments], Result]":
    """Return a method that calls the client's, with its signature and its documentation."""
    @functools.wraps(method)
    def call(self: "Wrapper", /, *args: Any, **kwargs: Any) -> Any:
        return getattr(self._client, method.__name__)(*args, **kwargs)
    return call


def _change(method: "Callable[Concatenate[Client, Arguments], Result]"
            ) -> "Callable[Concatenate[Wrapper, Arguments], Result]":
    """The same for a change of one key, which gives False if its failure is ignored."""
    @functools.wraps(method)
    def call(self: "Wrapper", /, *args: Any, **kwargs: Any) -> Any:
        try:
            return getattr(self._client, method.__name__)(*args, **kwargs)
        except Exception:
            if self._ignores(args[:1] or [kwargs["key"]], change=True):
                return False
            raise
    return call


class Wrapper(Subscripts, abc.ABC):
    """The client raises every error, as the two classes differ in what `ignore_exc` covers."""

    client_class = Client

    @property
    @abc.abstractmethod
    def _client(self) -> Client:
        """The one that does the work."""

    @abc.abstractmethod
    def _ignores(self, keys: Iterable[Key], change: bool = False) -> bool:
        """Say whether a call that has failed is to return as if it had found nothing."""

    def get(self, key: Key, default: Any = None) -> Any:
        try:
            return self._client.get(key, default)
        except Exception:
            if self._ignores([key]):
                return default
            raise

    def gets(self, key: Key, default: Any = None, cas_default: Any = None) -> tuple[Any, Any]:
        return self._read([key], (default, cas_default),
                          lambda: self._client.gets(key, default, cas_default))

    def gat(self, key: Key, expire: int = 0, default: Any = None) -> Any:
        return self._read([key], default, lambda: self._client.gat(key, expire, default))

    def gats(self, key: Key, expire: int = 0, default: Any = None,
             cas_default: Any = None) -> tuple[Any, Any]:
        return self._read([key], (default, cas_default),
                          lambda: self._client.gats(key, expire, default, cas_default))

    def get_many(self, keys: Iterable[AnyKey]) -> dict[AnyKey, Any]:
        wanted = list(keys or ())
        return self._read(wanted, {}, lambda: self._client.get_many(wanted))

    def gets_many(self, keys: Iterable[AnyKey]) -> dict[AnyKey, tuple[Any, bytes]]:
        wanted = list(keys or ())
        return self._read(wanted, {}, lambda: self._client.gets_many(wanted))

    def set_many(self, values: Mapping[AnyKey, Any], expire: int = 0,
                 noreply: Optional[bool] = None, flags: Optional[int] = None) -> list[AnyKey]:
        try:
            return self._client.set_many(values, expire, noreply, flags)
        except Exception:
            if self._ignores(values, change=True):
                return list(values)
            raise

    def delete_many(self, keys: Iterable[Key], noreply: Optional[bool] = None) -> bool:
        unwanted = list(keys or ())
        try:
            return self._client.delete_many(unwanted, noreply)
        except Exception:
            if self._ignores(unwanted, change=True):
                return True
            raise

    set = _change(Client.set)
    add = _change(Client.add)
    replace = _change(Client.replace)
    append = _change(Client.append)
    prepend = _change(Client.prepend)
    cas = _change(Client.cas)
    delete = _change(Client.delete)
    touch = _change(Client.touch)
    incr = _change(Client.incr)
    decr = _change(Client.decr)

    get_multi = get_many
    set_multi = set_many
    delete_multi = delete_many

    def _read(self, keys: Iterable[Key], miss: Result, read: Callable[[], Result]) -> Result:
        try:
            return read()
        except Exception:
            if self._ignores(keys):
                return miss
            raise
