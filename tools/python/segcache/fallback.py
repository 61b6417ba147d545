# SPDX-License-Identifier: MIT
"""A client for the time in which a new cache fills: it reads the old ones too."""

from typing import Any, Iterable, Sequence

from .arguments import Key


class FallbackClient:
    """Changes the first of `caches`, and reads each in turn. They may be pymemcache's clients.

    As in pymemcache, a change returns nothing, and a read of many keys returns what the
    first cache with any of them has, or else an empty list.
    """

    def __init__(self, caches: Sequence[Any]) -> None:
        if not caches:
            raise ValueError("FallbackClient needs a cache")
        self.caches = caches

    def get(self, key: Key) -> Any:
        values = (cache.get(key) for cache in self.caches)
        return next((value for value in values if value is not None), None)

    def gets(self, key: Key) -> Any:
        """A miss is a pair too, so no token of another cache comes to the first one's cas()."""
        pairs = (cache.gets(key) for cache in self.caches)
        return next((pair for pair in pairs if pair is not None), None)

    def get_many(self, keys: Iterable[Key]) -> Any:
        return self._first_with_any("get_many", list(keys))

    def gets_many(self, keys: Iterable[Key]) -> Any:
        return self._first_with_any("gets_many", list(keys))

    def set(self, key: Key, value: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].set(key, value, expire, noreply)

    def add(self, key: Key, value: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].add(key, value, expire, noreply)

    def replace(self, key: Key, value: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].replace(key, value, expire, noreply)

    def append(self, key: Key, value: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].append(key, value, expire, noreply)

    def prepend(self, key: Key, value: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].prepend(key, value, expire, noreply)

    def cas(self, key: Key, value: Any, cas: Any, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].cas(key, value, cas, expire, noreply)

    def delete(self, key: Key, noreply: bool = True) -> None:
        self.caches[0].delete(key, noreply)

    def incr(self, key: Key, value: int, noreply: bool = True) -> None:
        self.caches[0].incr(key, value, noreply)

    def decr(self, key: Key, value: int, noreply: bool = True) -> None:
        self.caches[0].decr(key, value, noreply)

    def touch(self, key: Key, expire: int = 0, noreply: bool = True) -> None:
        self.caches[0].touch(key, expire, noreply)

    def flush_all(self, delay: int = 0, noreply: bool = True) -> None:
        self.caches[0].flush_all(delay, noreply)

    def stats(self) -> None:
        """Return nothing, as pymemcache does: each of `caches` has its own."""

    def close(self) -> None:
        for cache in self.caches:
            cache.close()

    quit = close

    def _first_with_any(self, method: str, keys: list[Key]) -> Any:
        return next(filter(None, (getattr(cache, method)(keys) for cache in self.caches)), [])
