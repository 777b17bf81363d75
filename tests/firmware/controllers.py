"""The two CAN controllers at register level, as far as the drivers' tests need them."""

from collections import defaultdict
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Frame:
    identifier: int
    data: bytes = b""
    extended: bool = False
    remote: bool = False

    def words(self):
        high, low = divmod(int.from_bytes(self.data.ljust(8, b"\xee"), "little"), 1 << 32)
        return [low, high]


def _payload(low, high, length):
    return (low | high << 32).to_bytes(8, "little")[:length]


class Controller:
    """`memory` holds the registers that have no behaviour, by address."""

    def __init__(self, port, memory):
        self.port = port
        self.memory = memory
        self.registers = defaultdict(int)
        self.waiting = {}  # by transmit buffer
        self.on_wire = None
        self.abort_asked = False
        self.received = []
        self.overrun = self.bus_off = False

    def bit_rate(self, clock_hz):
        timing = self.registers[self.BTR]
        return clock_hz / ((timing & 0x3FF) + 1) / ((timing >> 16 & 15) + (timing >> 20 & 7) + 3)

    def deliver(self, frame):
        if self.on_bus and self.passes(frame):
            if len(self.received) == self.RX_BUFFERS:
                self.overrun = True
            else:
                self.received.append(frame)

    def start_sending(self):
        self.on_wire = min(self.waiting, key=lambda n: (self.waiting[n].identifier, n))

    def send_all(self):
        sent = []
        while self.waiting:
            if self.on_wire is None:
                self.start_sending()
            sent.append(self.waiting.pop(self.on_wire))
            self.sent(self.on_wire, sent[-1])
            self.on_wire, self.abort_asked = None, False
        return sent

    def abort(self, buffer):
        if buffer == self.on_wire:
            self.abort_asked = True
        else:
            self.waiting.pop(buffer, None)


class BxCan(Controller):
    BASES = (0x40006400, 0x40006800)
    RX_BUFFERS = 3
    BTR = 0x1C

    def __init__(self, port, memory):
        super().__init__(port, memory)
        self.registers[0] = 0x10002
        self.completed = self.last_error = 0
        self.error_latched = False

    @property
    def on_bus(self):
        return not self.registers[0] & 3

    def read(self, offset):
        if offset == 0x04:
            return (self.registers[0] & 3 == 1) | self.error_latched << 2
        if offset == 0x08:
            return self.completed | sum(1 << 26 + n for n in range(3) if n not in self.waiting)
        if offset == 0x0C:
            return len(self.received) | self.overrun << 4
        if offset == 0x18:
            return self.last_error << 4
        if 0x1B0 <= offset < 0x1C0:
            frame = self.received[0]
            head = [self._identifier_word(frame), 0xABCD0300 | len(frame.data), *frame.words()]
            return head[(offset - 0x1B0) // 4]
        return self.registers[offset]

    def write(self, offset, value):
        if offset == 0x00 and value & 0x8000:
            self.__init__(self.port, self.memory)
        elif offset == 0x04:
            self.error_latched &= not value & 4
        elif offset == 0x08:
            for n in range(3):
                if value >> 8 * n & 0x01:
                    self.completed &= ~(0xF << 8 * n)
                if value >> 8 * n & 0x80:
                    self.abort(n)
        elif offset == 0x0C:
            self.overrun &= not value & 0x10
            del self.received[: value >> 5 & 1]
        elif offset == 0x18:
            self.last_error = value >> 4 & 7
        else:
            assert offset != self.BTR or self.registers[0] & 3 == 1, "BTR outside initialisation"
            self.registers[offset] = value
            if 0x180 <= offset < 0x1B0:
                self._write_mailbox(*divmod(offset - 0x180, 16))

    def _write_mailbox(self, n, field):
        assert n not in self.waiting, "a write to a mailbox that is in use"
        word, length, low, high = (self.registers[0x180 + 16 * n + 4 * i] for i in range(4))
        if field == 0 and word & 1:
            extended = bool(word & 4)
            data = _payload(low, high, length)
            self.waiting[n] = Frame(word >> (3 if extended else 21), data, extended, bool(word & 2))
            self.completed &= ~(0xF << 8 * n)

    @staticmethod
    def _identifier_word(frame):
        shifted = frame.identifier << 3 | 4 if frame.extended else frame.identifier << 21
        return shifted | frame.remote << 1

    def passes(self, frame):
        mode, scale, fifo, active = (self.memory[0x40006600 + o] for o in (0x04, 0x0C, 0x14, 0x1C))
        assert not self.memory[0x40006600] & 1, "the filters are still being initialised"
        split = self.memory[0x40006600] >> 8 & 0x3F
        word = self._identifier_word(frame)
        half = word >> 21 << 5 | frame.remote << 4 | frame.extended << 3 | word >> 18 & 7
        for bank in range(split, 28) if self.port else range(split):
            if active >> bank & 1:
                assert mode >> bank & 1 and not fifo >> bank & 1, "only lists, into FIFO 0"
                words = [self.memory[0x40006640 + 8 * bank + o] for o in (0, 4)]
                halves = [part for entry in words for part in divmod(entry, 1 << 16)]
                if word in words if scale >> bank & 1 else half in halves:
                    return True
        return False

    def sent(self, buffer, frame):
        self.completed |= 3 << 8 * buffer
        self.last_error = 0

    def send_unheard(self):
        """The frame on the wire is not acknowledged, and the next try begins."""
        if self.on_wire is not None:
            self.last_error = 3
            if self.abort_asked:
                del self.waiting[self.on_wire]
        self.on_wire, self.abort_asked = None, False
        if self.waiting:
            self.start_sending()

    def go_bus_off(self):
        """It has recovered by the next tick, which leaves only the latch."""
        assert self.registers[0] & 0x40, "no automatic recovery"
        self.error_latched = bool(self.registers[0x14] & 0x400)


class LpcCan(Controller):
    BASES = (0xE0044000, 0xE0048000)
    RX_BUFFERS = 2
    BTR = 0x14

    def __init__(self, port, memory):
        super().__init__(port, memory)
        self.registers[0] = 1
        self.self_received = set()
        self.locked = False

    @property
    def on_bus(self):
        return not self.registers[0] & 1

    def deliver(self, frame):
        if not self.locked:
            super().deliver(frame)
        self.locked |= self.overrun  # erratum CAN.1

    def read(self, offset):
        if offset == 0x08:
            status = bool(self.received) | self.overrun << 1 | self.bus_off << 7
            self.bus_off &= not self.on_bus
            return status
        if offset == 0x1C:
            return sum(4 << 8 * n for n in range(3) if n not in self.waiting)
        if 0x20 <= offset < 0x30:
            frame = self.received[0]
            info = len(frame.data) << 16 | frame.remote << 30 | frame.extended << 31
            reserved = 0 if frame.extended else 0x5800
            return [info, frame.identifier | reserved, *frame.words()][(offset - 0x20) // 4]
        return self.registers[offset]

    def write(self, offset, value):
        if offset == 0x04:
            self._command(value)
            return
        assert offset != self.BTR or not self.on_bus, "BTR outside reset"
        assert offset < 0x30 or (offset - 0x30) // 16 not in self.waiting, "a buffer in use"
        if offset == 0x00:
            if self.on_bus:
                value = value & ~6 | self.registers[0] & 6
            self.locked &= not value & 1
        self.registers[offset] = value

    def _command(self, value):
        del self.received[: value >> 2 & 1]
        self.overrun &= not value & 8
        for n in (n for n in range(3) if value & 0x20 << n):
            info, identifier, low, high = (self.registers[0x30 + 16 * n + 4 * i] for i in range(4))
            if value & 0x02:
                self.abort(n)
            elif value & 0x11:
                data = _payload(low, high, info >> 16 & 15)
                self.waiting[n] = Frame(identifier, data, bool(info >> 31), bool(info >> 30 & 1))
                (self.self_received.add if value & 0x10 else self.self_received.discard)(n)

    def passes(self, frame):
        mode, single, ranges, extended, extended_ranges, end = (
            self.memory[0xE003C000 + 4 * i] for i in range(6)
        )
        if mode:
            return bool(mode & 2)
        assert single == ranges <= extended <= extended_ranges == end
        first, last = (extended, end) if frame.extended else (ranges, extended)
        words = [self.memory[0xE0038000 + offset] for offset in range(first, last, 4)]
        assert words == sorted(words), "the look-up table is not sorted"
        if frame.extended:
            return self.port << 29 | frame.identifier in words
        return any(w >> 16 <= self.port << 13 | frame.identifier <= w & 0xFFFF for w in words)

    def sent(self, buffer, frame):
        if buffer in self.self_received:
            self.deliver(frame)

    def send_unheard(self):
        if self.registers[0] & 4:
            self.send_all()

    def go_bus_off(self):
        self.bus_off = True
        self.registers[0] |= 1
