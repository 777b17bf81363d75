/* Every Cortex-M exception other than the tick and the context switch. */
#include "candle_port.h"

#define FIRST_DEVICE_VECTOR 16u

void candle_exception_handler(void);

CANDLE_WEAK void candle_on_interrupt(uint32_t number)
{
    candle_port_lock();
    candle_abort(CANDLE_FAULT_CPU_EXCEPTION, FIRST_DEVICE_VECTOR + number);
}

void candle_exception_handler(void)
{
    uint32_t vector = 0u;
    __asm__ volatile("mrs %0, ipsr" : "=r"(vector));
    if (vector < FIRST_DEVICE_VECTOR) {
        candle_port_lock();
        candle_abort(CANDLE_FAULT_CPU_EXCEPTION, vector);
    }
    candle_on_interrupt(vector - FIRST_DEVICE_VECTOR);
}
