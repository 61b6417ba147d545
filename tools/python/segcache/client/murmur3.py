# SPDX-License-Identifier: MIT
"""Austin Appleby's MurmurHash3, in its form of 32 bits."""

_MASK = 0xFFFFFFFF


def _rotate(word: int, bits: int) -> int:
    word &= _MASK
    return (word << bits | word >> 32 - bits) & _MASK


def murmur3_32(data: str, seed: int = 0) -> int:
    """As in pymemcache, only the low byte of each character counts."""
    octets = bytes(ord(character) & 0xFF for character in data)
    state = seed
    for start in range(0, len(octets), 4):
        block = octets[start:start + 4]
        state ^= _rotate(int.from_bytes(block, "little") * 0xCC9E2D51, 15) * 0x1B873593
        if len(block) == 4:
            state = _rotate(state, 13) * 5 + 0xE6546B64
    state = (state ^ len(octets)) & _MASK
    for shift, factor in (16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1):
        state = (state ^ state >> shift) * factor & _MASK
    return state
