/* STM32F405 and F407: 168 MHz from the crystal, APB1 at 42 MHz, CAN on port B. */
#include "candle_rcc.h"

#define RCC_CR CANDLE_REGISTER(0x40023800u)
#define RCC_PLLCFGR CANDLE_REGISTER(0x40023804u)
#define RCC_CFGR CANDLE_REGISTER(0x40023808u)
#define RCC_AHB1ENR CANDLE_REGISTER(0x40023830u)
#define RCC_APB1ENR CANDLE_REGISTER(0x40023840u)
#define FLASH_ACR CANDLE_REGISTER(0x40023C00u)
#define GPIOB_MODER CANDLE_REGISTER(0x40020400u)
#define GPIOB_OSPEEDR CANDLE_REGISTER(0x40020408u)
#define GPIOB_PUPDR CANDLE_REGISTER(0x4002040Cu)
#define GPIOB_AFRH CANDLE_REGISTER(0x40020424u)

#define ACR_CACHES_AND_FIVE_WAIT_STATES 0x00000705u
#define PLLCFGR_FIELDS 0x0F437FFFu
#define PLLCFGR_TIMES_336 0x00005400u /* and P = 2, which is 0 */
#define PLLCFGR_FROM_CRYSTAL 0x00400000u
#define PLLCFGR_USB_DIV7 0x07000000u
#define CFGR_APB1_DIV4 0x00001400u
#define CFGR_APB2_DIV2 0x00008000u
#define AHB1ENR_GPIOB 0x00000002u
#define APB1ENR_CAN1 0x02000000u
#define APB1ENR_CAN2 0x04000000u

#define CAN1_RECEIVE_PIN 8u
#define CAN2_RECEIVE_PIN 12u

#if ((CANDLE_CRYSTAL_HZ % 1000000) != 0) || (CANDLE_CRYSTAL_HZ < 4000000) ||                      \
    (CANDLE_CRYSTAL_HZ > 26000000)
#error "CANDLE_CRYSTAL_HZ must be a whole number of MHz, from 4 to 26"
#endif

/* The transmit pin follows the receive pin. Both take alternate function 9. */
static void connect_can_pins(uint32_t receive_pin)
{
    const uint32_t shift = 2u * receive_pin;
    GPIOB_AFRH |= (uint32_t)0x99u << (4u * (receive_pin - 8u));
    GPIOB_PUPDR |= (uint32_t)0x1u << shift;
    GPIOB_OSPEEDR |= (uint32_t)0x4u << shift;
    GPIOB_MODER |= (uint32_t)0xAu << shift;
}

void candle_board_start(void)
{
    candle_rcc_enable(&RCC_CR, RCC_CR_HSEON);
    FLASH_ACR = ACR_CACHES_AND_FIVE_WAIT_STATES;
    RCC_PLLCFGR = (RCC_PLLCFGR & ~PLLCFGR_FIELDS) | ((uint32_t)CANDLE_CRYSTAL_HZ / 1000000u) |
                  PLLCFGR_TIMES_336 | PLLCFGR_FROM_CRYSTAL | PLLCFGR_USB_DIV7;
    RCC_CFGR = CFGR_APB1_DIV4 | CFGR_APB2_DIV2;
    candle_rcc_enable(&RCC_CR, RCC_CR_PLLON);
    candle_rcc_run_from_pll(&RCC_CFGR);

    if (CANDLE_CONTROLLERS != 0u) {
        /* CAN1 holds the filters of both controllers. */
        RCC_AHB1ENR |= AHB1ENR_GPIOB;
        RCC_APB1ENR |= (CANDLE_USES_CAN_1 != 0) ? (APB1ENR_CAN1 | APB1ENR_CAN2) : APB1ENR_CAN1;
        /* A peripheral needs a few cycles after its clock starts. */
        (void)RCC_APB1ENR;
    }
    if (CANDLE_USES_CAN_0 != 0) {
        connect_can_pins(CAN1_RECEIVE_PIN);
    }
    if (CANDLE_USES_CAN_1 != 0) {
        connect_can_pins(CAN2_RECEIVE_PIN);
    }
}
