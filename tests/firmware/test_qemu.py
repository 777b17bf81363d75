"""The stm32f405 image under QEMU, whose processor has real exceptions and a real SysTick."""

import shutil

import pytest

from candle_build.hardware.boards import COMPILERS
from candle_build.project import load_system
from tests.firmware.rig import FAULTS, architecture, cross_compiler, link_image, run, timed
from tests.support import write_system

# Semihosting prints a character, and ends the run.
CONSOLE = r"""
#include "candle_port.h"
static void host(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}
static void say(char letter) { host(3, &letter); }
static void leave(void) { host(0x18, (const void *)0x20026); }
"""
REPORTING_HOOK = """
void candle_on_fault(candle_fault_t fault, uint32_t detail)
{
    (void)detail; say('!'); say((char)('0' + fault)); leave();
}
"""

# Clock's computation names each of its slots, and the others name each slot that they run in.
RELAY = """Clock | Long | Waiter where
    Clock = tock(); tock(); snd(l, GO, word); tock(); tock(); finish()
    Long = grind()
    Waiter = rcv(l, GO, heard); answer()"""
RELAY_CODE = """
uint8_t word = 'w', heard;
void tock(void) { say('c'); }
void finish(void) { leave(); }
void answer(void) { say((char)heard); }
void grind(void)
{
    volatile float witness = 1.0f;
    float kept = witness;
    for (char slot = '1'; slot < '7'; slot++) {
        say(slot);
        kept *= 2.0f;
        /* The timer counts down, so a rise means that this is a later tick. */
        for (uint32_t before = ~0u, now; (now = CANDLE_REGISTER(0xE000E018u)) <= before;) {
            before = now ? now : before;
        }
    }
    say(kept == 64.0f ? '=' : '?');
}
"""


def boot(folder, candle, arch, code, compiler="auto", **options):
    qemu = shutil.which("qemu-system-arm") or pytest.skip("qemu-system-arm is not installed")
    compiled = load_system(write_system(folder, candle, arch))
    node = compiled.system.nodes["n"]
    elf = link_image(folder, compiled, node, cross_compiler(compiler), CONSOLE + code, **options)
    # Time is counted in instructions, so the host's load cannot make a reaction late.
    machine = "-M netduinoplus2 -icount shift=4,sleep=off -display none -serial none -monitor none"
    console = "-chardev stdio,id=out -semihosting-config enable=on,chardev=out"
    return run([qemu, *machine.split(), *console.split(), "-kernel", elf], input="")


def relay_architecture(scheduler, clock=""):
    return architecture(
        {"Clock": clock, "Long": "weight : 2", "Waiter": ""},
        "",
        "GO:1",
        f"board : stm32f405\nscheduler : {scheduler}",
        timed(grind="0 .. 7ms"),
    )


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_round_robin_node_ticks_and_switches_contexts_in_order(tmp_path, compiler):
    arch = relay_architecture("ROUND_ROBIN")
    output = boot(tmp_path, RELAY, arch, RELAY_CODE + REPORTING_HOOK, compiler)
    assert output == "c12" + "c34w" + "c56" + "c="


def test_contexts_keep_their_floating_point_registers(tmp_path):
    flags = ["-mfloat-abi=softfp", "-mfpu=fpv4-sp-d16"]
    disturber = 'say(\'c\'); __asm__ volatile("vsub.f32 s16, s16, s16\\n vmov s15, s16" ::: "s15");'
    code = RELAY_CODE.replace("say('c');", disturber) + REPORTING_HOOK
    output = boot(tmp_path, RELAY, relay_architecture("ROUND_ROBIN"), code, "gcc", flags=flags)
    assert output.endswith("c=")


def test_a_hybrid_node_switches_between_the_main_loop_and_processes(tmp_path):
    arch = relay_architecture("HYBRID", "cooperative : true")
    assert boot(tmp_path, RELAY, arch, RELAY_CODE + REPORTING_HOOK) == "c1" + "c2" + "cw" + "c3"


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("for (;;) {}", "COMPUTATION_OVERRUN"),
        ("volatile char big[420]; for (int i = 0; i < 420; i++) { big[i] = 1; }", "STACK_OVERFLOW"),
        ("__builtin_trap();", "CPU_EXCEPTION"),
        (
            "candle_port_lock(); while (candle_port_elapsed() < CANDLE_TICK_COUNTS * 3 / 2) {}"
            "candle_port_unlock();",
            "COMPUTATION_OVERRUN",
        ),
    ],
    ids=["endless", "deep", "crash", "masked"],
)
def test_faults_reach_the_hook(tmp_path, body, fault):
    processes = {"P": "", "Q": "stacksize : 20"}
    arch = architecture(processes, "", node="board : stm32f405\nscheduler : ROUND_ROBIN")
    code = f"void f(void) {{ {body} }}" + REPORTING_HOOK
    assert boot(tmp_path, "P | Q where P = idle Q = f()", arch, code) == f"!{FAULTS.index(fault)}"


def test_an_application_with_its_own_start_up_code_can_host_the_runtime(tmp_path):
    application = """
        extern uint32_t candle_main_stack_top[];
        void PendSV_Handler(void);
        static volatile uint32_t milliseconds;
        static void SysTick_Handler(void) { milliseconds++; candle_tick(); }
        void candle_reset(void)
        {
            extern uint32_t candle_data_image[], candle_data_start[], candle_data_end[];
            for (int i = 0; &candle_data_start[i] < candle_data_end; i++) {
                ((volatile uint32_t *)candle_data_start)[i] = candle_data_image[i];
            }
            CANDLE_REGISTER(0xE000E014u) = 9999u;
            CANDLE_REGISTER(0xE000E010u) = 7u;
            while (milliseconds < 3u) {}
            say('>');
            candle_run();
        }
        __attribute__((section(".vectors"), used)) static void (*const vectors[16])(void) = {
            (void (*)(void))candle_main_stack_top, candle_reset,
            [14] = PendSV_Handler, SysTick_Handler,
        };
        """
    arch = relay_architecture("ROUND_ROBIN")
    assert boot(tmp_path, RELAY, arch, RELAY_CODE + application, startup=False) == ">c12c34wc56c="
