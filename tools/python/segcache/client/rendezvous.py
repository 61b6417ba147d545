# SPDX-License-Identifier: MIT
"""HashClient's default `hasher`. It chooses the nodes that pymemcache's does."""

from typing import Any, Callable, Optional

from .murmur3 import murmur3_32


class RendezvousHash:
    """A key belongs to the node with which it hashes highest."""

    def __init__(self, nodes: Optional[list[Any]] = None, seed: int = 0,
                 hash_function: Callable[[str, int], int] = murmur3_32) -> None:
        self.nodes = [] if nodes is None else nodes
        self.seed = seed
        self.hash_function: Callable[[str], int] = lambda text: hash_function(text, seed)

    def add_node(self, node: Any) -> None:
        if node not in self.nodes:
            self.nodes.append(node)

    def remove_node(self, node: Any) -> None:
        self.nodes.remove(node)

    def get_node(self, key: Any) -> Any:
        return max(self.nodes, default=None,
                   key=lambda node: (self.hash_function(f"{node}-{key}"), str(node)))
