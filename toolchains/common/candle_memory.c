/* The four functions that a compiler may call even in freestanding code.
 *
 * The linker drops those that nothing calls. The volatile accesses keep the optimiser from
 * turning each loop into a call to the function that it is in. */
#include <stddef.h>

#include "candle.h"

void *memmove(void *to, const void *from, size_t size);
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);
int memcmp(const void *left, const void *right, size_t size);

CANDLE_WEAK void *memmove(void *to, const void *from, size_t size)
{
    volatile uint8_t *target = to;
    const uint8_t *source = from;
    const bool forwards = (uintptr_t)to < (uintptr_t)from;
    for (size_t done = 0u; done < size; done++) {
        const size_t i = forwards ? done : (size - 1u - done);
        target[i] = source[i];
    }
    return to;
}

CANDLE_WEAK void *memcpy(void *to, const void *from, size_t size)
{
    return memmove(to, from, size);
}

CANDLE_WEAK void *memset(void *to, int value, size_t size)
{
    volatile uint8_t *target = to;
    for (size_t i = 0u; i < size; i++) {
        target[i] = (uint8_t)value;
    }
    return to;
}

CANDLE_WEAK int memcmp(const void *left, const void *right, size_t size)
{
    const volatile uint8_t *first = left;
    const uint8_t *second = right;
    int difference = 0;
    for (size_t i = 0u; (i < size) && (difference == 0); i++) {
        difference = (int)first[i] - (int)second[i];
    }
    return difference;
}
