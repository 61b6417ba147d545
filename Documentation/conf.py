# SPDX-License-Identifier: GPL-2.0
"""Sphinx's settings for the manual."""

from pathlib import Path

project = "segcache"
author = copyright = "The segcache authors"
version = release = (Path(__file__).parents[1] / "VERSION").read_text().strip()
highlight_language = "none"
