# SPDX-License-Identifier: GPL-2.0
"""The benchmark of segcache beside memcached; see Documentation/performance.rst."""
