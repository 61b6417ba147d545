# SPDX-License-Identifier: MIT
"""A cache backend for Django:

    CACHES = {"default": {"BACKEND": "segcache.django.SegcacheCache"}}
"""

import errno
from typing import Any, Optional

from django.core.cache.backends.memcached import BaseMemcachedCache

import segcache
from . import arguments
from .client import Client
from .errors import NotRunningError
from .serde import pickle_serde


class _Client(Client):
    """With ignore_exc, a change that fails is dropped too, as in Django's own backend."""

    def _judge(self, status: int) -> int:
        return -errno.ENOENT if self.ignore_exc and status < 0 else super()._judge(status)

    def flush_all(self, delay: int = 0, noreply: Optional[bool] = None) -> bool:
        try:
            return super().flush_all(delay, noreply)
        except NotRunningError:
            if self.ignore_exc:
                return False
            raise


class SegcacheCache(BaseMemcachedCache):  # type: ignore[misc]
    """Behaves as Django's PyMemcacheCache, and shares items with it.

    OPTIONS are those of segcache.Client. LOCATION selects the cache that listens there; without
    it or the option "cache", this is the default cache.
    """

    def __init__(self, server: Any, params: dict[str, Any]) -> None:
        super().__init__(server, params, library=segcache, value_not_found_exception=KeyError)
        locations = {arguments.local_address(each): each for each in self._servers if each}
        if len(locations) > 1:
            raise ValueError(f"segcache cannot spread keys over {list(locations.values())}, as "
                             "their other clients do; name one LOCATION, or use PyMemcacheCache")
        defaults = {"allow_unicode_keys": True, "default_noreply": False, "serde": pickle_serde}
        self._cache = _Client(next(iter(locations), None), **defaults | self._options)

    def close(self, **kwargs: Any) -> None:
        """Django calls this after every request. An idle connection holds nothing, so it stays."""
