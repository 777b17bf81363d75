/* The steps of starting the clocks that the STM32F1 and STM32F4 share.
 *
 * Each waits for as long as the hardware shows a request that it has not yet met. So a chip with
 * a dead crystal never ticks at a wrong rate, and an emulator with no clock tree passes through. */
#ifndef CANDLE_RCC_H
#define CANDLE_RCC_H

#include "candle_start.h"

#define RCC_CR_HSEON 0x00010000u
#define RCC_CR_PLLON 0x01000000u
#define RCC_CFGR_SW 3u
#define RCC_CFGR_SW_PLL 2u

/* An oscillator's ready bit is the one above its enable bit. */
static inline void candle_rcc_enable(volatile uint32_t *control, uint32_t enable)
{
    *control |= enable;
    while ((*control & (enable | (enable << 1u))) == enable) {
    }
}

/* The two bits above SW show which clock is in use. */
static inline void candle_rcc_run_from_pll(volatile uint32_t *configuration)
{
    uint32_t now;
    *configuration |= RCC_CFGR_SW_PLL;
    do {
        now = *configuration;
    } while (((now >> 2u) & RCC_CFGR_SW) != (now & RCC_CFGR_SW));
}

#endif
