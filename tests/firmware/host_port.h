/* What the computations of a host test can do. */
#include <stdint.h>

/* Takes processor time. Ticks interrupt it. */
void spend(uint32_t microseconds);

/* Write to the test's log. */
void note(const char *event);
void show(const char *name, uint64_t value);
