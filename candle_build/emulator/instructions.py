"""Counts the instructions of a basic block, and spots those that unicorn leaves to us."""

import struct
from enum import Enum, auto
from typing import NamedTuple


class Effect(Enum):
    SLEEPS = auto()
    MAY_UNMASK = auto()
    LEAVES_EXCEPTION = auto()


class Decoded(NamedTuple):
    instructions: int
    effect: Effect | None  # of the last instruction: each of these ends a block
    ends_conditional: bool = False  # inside an IT block, where execution cannot be stopped


def decode_thumb(code: bytes, has_thumb2: bool) -> Decoded:
    halfwords = iter(struct.unpack(f"<{len(code) // 2}H", code))
    count = conditional = 0
    effect = None
    for first in halfwords:
        count += 1
        conditional = max(conditional - 1, 0)
        if not has_thumb2:
            continue  # on an ARM7 even the halves of a `bl` are two instructions
        if first >= 0xE800:
            second = next(halfwords, 0)
            if first & 0xFFF0 == 0xF380 and second & 0xD000 == 0x8000:  # msr
                effect = Effect.MAY_UNMASK
        elif first == 0xBF30:  # wfi
            effect = Effect.SLEEPS
        elif first & 0xFFF0 == 0xB660:  # cpsie
            effect = Effect.MAY_UNMASK
        elif first & 0xFF00 == 0xBF00 and (mask := first & 0xF):  # it
            conditional = 5 - (mask & -mask).bit_length()
    return Decoded(count, effect, conditional > 0)


def decode_arm(code: bytes) -> Decoded:
    effect = None
    for (word,) in struct.iter_unpack("<I", code):
        if word & 0x0DF0F000 == 0x0120F000:  # msr cpsr
            effect = Effect.MAY_UNMASK
        elif word & 0x0C10F000 == 0x0010F000 or word & 0x0E508000 == 0x08508000:  # movs pc; ldm ^
            effect = Effect.LEAVES_EXCEPTION
    return Decoded(len(code) // 4, effect)
