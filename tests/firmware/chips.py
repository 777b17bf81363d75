"""Runs a real image in unicorn, a tick at a time, with just enough of its chip around it.

No time passes within a tick. What the image writes to LOG_ADDRESS is collected in `log`.
"""

import re
from collections import defaultdict

import pytest

from candle_build.build.images import read_image
from tests.firmware.controllers import BxCan, LpcCan

unicorn = pytest.importorskip("unicorn")
elffile = pytest.importorskip("elftools.elf.elffile")
arm = unicorn.arm_const

LOG_ADDRESS = 0x60000000
PAGE = 0x1000


class Chip:
    def __init__(self, elf, board, mode, model):
        self.board = board
        self.image = read_image(elf, board)
        with elf.open("rb") as file:
            table = elffile.ELFFile(file).get_section_by_name(".symtab")
            self.symbols = {s.name: s["st_value"] & ~1 for s in table.iter_symbols()}
        config = (elf.parent / "node/candle_config.h").read_text()
        self._joining_ticks = int(re.search(r"JOINING_TICKS (\d+)", config)[1])
        self.memory = defaultdict(int, self.RESET_VALUES)
        self.can = [self.CONTROLLER(port, self.memory) for port in range(board.can_controllers)]
        self.log = []
        self.instructions = 0

        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, mode)
        self.cpu.ctl_set_cpu_model(model)
        self.cpu.mem_map(board.flash.origin, board.flash.size, unicorn.UC_PROT_READ | 4)
        self.cpu.mem_write(board.flash.origin, self.image.flash)
        self.cpu.mem_map(board.ram.origin, -(-board.ram.size // PAGE) * PAGE)
        self.cpu.mem_write(board.ram.origin, b"\xa5" * board.ram.size)
        for base, size in [*self.PERIPHERALS, (LOG_ADDRESS, PAGE)]:
            self.cpu.mmio_map(base, size, self._on_read, base, self._on_write, base)
        self.cpu.hook_add(unicorn.UC_HOOK_CODE, self._on_instruction)

    def boot(self):
        """Up to and including the first reaction."""
        self.reset()
        self.ticks(self._joining_ticks + 1)
        return self

    def ticks(self, count):
        for _ in range(count):
            self.tick()

    def word(self, address):
        return int.from_bytes(self.cpu.mem_read(address, 4), "little")

    def _controller_at(self, address):
        for controller, base in zip(self.can, self.CONTROLLER.BASES, strict=False):
            if 0 <= address - base < 0x200:
                assert self.is_clocked(controller.port), "a CAN controller with no clock"
                return controller, address - base
        return None, None

    def _on_read(self, cpu, offset, size, base):
        controller, register = self._controller_at(base + offset)
        return controller.read(register) if controller else self.read(base + offset)

    def _on_write(self, cpu, offset, size, value, base):
        controller, register = self._controller_at(base + offset)
        if controller:
            controller.write(register, value)
        elif base == LOG_ADDRESS:
            self.log.append(value)
        else:
            self.write(base + offset, value)

    def _on_instruction(self, cpu, address, size, _):
        self.instructions += 1


class Stm32(Chip):
    """Cooperative nodes only: the tick is a plain call, made while the node sleeps."""

    CONTROLLER = BxCan
    PERIPHERALS = ((0x40000000, 0x24000), (0xE000E000, PAGE))
    RESET_VALUES = ((0x40006600, 0x2A1C0E01),)

    def __init__(self, elf, board):
        mode = unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        self._f4 = "stm32f405" in board.lineage
        super().__init__(elf, board, mode, arm.UC_CPU_ARM_CORTEX_M3 + self._f4)
        self._control = 0x40023800 if self._f4 else 0x40021000
        self._configuration = self._control + (8 if self._f4 else 4)

    def is_clocked(self, port):
        needed = 1 << 25 | 1 << 25 + port
        return self.memory[self._control + (0x40 if self._f4 else 0x1C)] & needed == needed

    def clocks(self):
        """The tick timer's and the CAN controllers', in Hz."""
        crystal, setting = self.board.defines["CANDLE_CRYSTAL_HZ"], self.memory[self._configuration]
        assert setting & 3 == 2 and self.memory[0xE000E010] == 7
        if self._f4:
            pll = self.memory[self._control + 4]
            assert pll & 1 << 22
            core = crystal / (pll & 0x3F) * (pll >> 6 & 0x1FF) / (2 + 2 * (pll >> 16 & 3))
        else:
            assert setting & 3 << 16 == 1 << 16
            core = crystal * (2 + (setting >> 18 & 15))
        return core, core / 2 ** ((setting >> (10 if self._f4 else 8) & 7) - 3)

    def tick_counts(self):
        return self.memory[0xE000E014] + 1

    def read(self, address):
        value = self.memory[address]
        if address == self._control:
            return value | (value & 0x01010000) << 1
        if address == self._configuration:
            return value | (value & 3) << 2
        if address == 0xE000E018:  # each look at the timer takes 25 us
            self.memory[address] -= 25 * self.board.counts_per_us
        return value

    def write(self, address, value):
        self.memory[address] = value

    def _run(self, start, end):
        self.cpu.emu_start(start | 1, end, count=100_000)
        assert self.cpu.reg_read(arm.UC_ARM_REG_PC) == end

    def reset(self):
        self.cpu.reg_write(arm.UC_ARM_REG_SP, self.word(self.board.flash.origin))
        self._run(self.word(self.board.flash.origin + 4), self.symbols["candle_port_sleep"])

    def tick(self):
        self.memory[0xE000E018] = self.tick_counts()
        after_sleep = self.cpu.reg_read(arm.UC_ARM_REG_LR)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, self.symbols["candle_port_sleep"] | 1)
        before, stack = self.instructions, self.cpu.reg_read(arm.UC_ARM_REG_SP)
        self._run(self.word(self.board.flash.origin + 60), self.symbols["candle_port_sleep"])
        self.reaction_instructions = self.instructions - before
        halted = self.cpu.reg_read(arm.UC_ARM_REG_SP) != stack
        if not halted:
            self._run(after_sleep, self.symbols["candle_port_sleep"])


class Lpc2378(Chip):
    """With real interrupt entry. A tick ends when the node sleeps, or after TICK_INSTRUCTIONS."""

    CONTROLLER = LpcCan
    PERIPHERALS = ((0xE0000000, 0x200000), (0xFFFFF000, PAGE))
    RESET_VALUES = ()
    TICK_INSTRUCTIONS = 6000

    def __init__(self, elf, board):
        # This model is an ARMv4T, so any later instruction is undefined.
        super().__init__(elf, board, unicorn.UC_MODE_ARM, arm.UC_CPU_ARM_TI925T)
        self._pll = self._feed = self._raised = self._end = 0
        self._serving = False

    def is_clocked(self, port):
        return self.memory[0xE01FC0C4] & 1 << 13 + port

    def clocks(self):
        assert self._pll == 3 and self.memory[0xE01FC10C] == 1 and self.memory[0xE0004004] == 1
        setting = self.memory[0xE01FC084]
        pll = 2 * self.board.defines["CANDLE_CRYSTAL_HZ"] * ((setting & 0x7FFF) + 1)
        peripherals = pll / ((setting >> 16) + 1) / (self.memory[0xE01FC104] + 1) / 4
        return peripherals, peripherals

    def tick_counts(self):
        return self.memory[0xE0004018] + 1

    def read(self, address):
        if address == 0xE01FC088:
            return self._pll << 24 | (self._pll & 1) << 26
        if address == 0xE01FC1A0:
            return self.memory[address] | (self.memory[address] & 0x20) << 1
        if address == 0xE0004000:
            return self._raised >> 4 & 1
        if address == 0xE0004008:  # each look at the timer takes 25 us
            self.memory[address] += 25 * self.board.counts_per_us
        if address == 0xFFFFFF00:
            self._serving = True
            return self.memory[0xFFFFF100 + 4 * (self._pending().bit_length() - 1)]
        return self.memory[address]

    def write(self, address, value):
        if address == 0xE01FC08C:
            if (self._feed, value) == (0xAA, 0x55):
                self._pll = self.memory[0xE01FC080]
            self._feed = value
        elif address == 0xE0004000:
            self._raised &= ~(value << 4)
        elif address == 0xFFFFF010:
            self.memory[address] |= value
        elif address in (0xFFFFF018, 0xFFFFF01C):
            self._raised = self._raised | value if address == 0xFFFFF018 else self._raised & ~value
        elif address == 0xFFFFFF00:
            self._serving = False
        else:
            self.memory[address] = value

    def _pending(self):
        return self._raised & self.memory[0xFFFFF010]

    def _interrupted(self):
        unmasked = self._pending() and not self.cpu.reg_read(arm.UC_ARM_REG_CPSR) & 0x80
        return unmasked and not self._serving

    def _is_done(self, address):
        asleep = address == self.symbols["candle_port_sleep"] and not self._pending()
        return asleep or self.instructions >= self._end

    def _on_instruction(self, cpu, address, size, _):
        if self._interrupted() or self._is_done(address):
            cpu.emu_stop()
        self.instructions += 1

    def _run(self):
        self._end = self.instructions + self.TICK_INSTRUCTIONS
        while True:
            address = self.cpu.reg_read(arm.UC_ARM_REG_PC)
            status = self.cpu.reg_read(arm.UC_ARM_REG_CPSR)
            if self._interrupted():
                self.cpu.reg_write(arm.UC_ARM_REG_CPSR, status & ~0x3F | 0x92)
                self.cpu.reg_write(arm.UC_ARM_REG_SPSR, status)
                self.cpu.reg_write(arm.UC_ARM_REG_LR, address + 4)
                address, status = 0x18, 0
            elif self._is_done(address):
                return
            self.cpu.emu_start(address | status >> 5 & 1, 0xFFFFFFF0)

    def reset(self):
        assert sum(self.word(4 * n) for n in range(8)) % (1 << 32) == 0, "the boot ROM refuses it"
        self._run()

    def tick(self):
        self.memory[0xE0004008] = 0
        self._raised |= 1 << 4
        self._run()


def chip_for(elf, board):
    return (Lpc2378 if "lpc2378" in board.lineage else Stm32)(elf, board)
