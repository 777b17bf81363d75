/* From reset to candle_run(). */
#ifndef CANDLE_START_H
#define CANDLE_START_H

#include "candle_port.h"

/* Sets up the clocks, and the CAN controllers' power and pins. The reset code calls it first,
 * before variables have their values. A board whose crystal does not start stays in here. */
void candle_board_start(void);

/* The reset code calls this next, on the main stack. */
CANDLE_NORETURN void candle_start(void);

#endif
