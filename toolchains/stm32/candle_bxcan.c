/* The driver for the STM32's bxCAN. It is polled from the tick, and uses no interrupt.
 *
 * Every filter feeds FIFO 0, because two FIFOs would lose the order of the bus. */
#include "candle_port.h"

#define CAN1_BASE 0x40006400u
#define CAN2_BASE 0x40006800u

#define MCR(base) CANDLE_REGISTER((base) + 0x000u)
#define MSR(base) CANDLE_REGISTER((base) + 0x004u)
#define TSR(base) CANDLE_REGISTER((base) + 0x008u)
#define RF0R(base) CANDLE_REGISTER((base) + 0x00Cu)
#define IER(base) CANDLE_REGISTER((base) + 0x014u)
#define ESR(base) CANDLE_REGISTER((base) + 0x018u)
#define BTR(base) CANDLE_REGISTER((base) + 0x01Cu)

/* Transmit mailboxes and the head of a FIFO have the same four registers. */
#define TX_MAILBOX(base, n) ((base) + 0x180u + (0x10u * (n)))
#define FIFO0_MAILBOX(base) ((base) + 0x1B0u)
#define IR(mailbox) CANDLE_REGISTER((mailbox) + 0x0u)
#define DTR(mailbox) CANDLE_REGISTER((mailbox) + 0x4u)
#define DLR(mailbox) CANDLE_REGISTER((mailbox) + 0x8u)
#define DHR(mailbox) CANDLE_REGISTER((mailbox) + 0xCu)

#define FMR CANDLE_REGISTER(CAN1_BASE + 0x200u)
#define FM1R CANDLE_REGISTER(CAN1_BASE + 0x204u)
#define FS1R CANDLE_REGISTER(CAN1_BASE + 0x20Cu)
#define FFA1R CANDLE_REGISTER(CAN1_BASE + 0x214u)
#define FA1R CANDLE_REGISTER(CAN1_BASE + 0x21Cu)
#define FILTER_WORD(n) CANDLE_REGISTER(CAN1_BASE + 0x240u + (4u * (n)))

#define MCR_INRQ 0x0001u
#define MCR_RFLM 0x0008u
#define MCR_ABOM 0x0040u
#define MCR_RESET 0x8000u
#define MSR_INAK 0x0001u
#define MSR_ERRI 0x0004u
#define TSR_RQCP(n) ((uint32_t)0x01u << (8u * (n)))
#define TSR_TXOK(n) ((uint32_t)0x02u << (8u * (n)))
#define TSR_ABRQ(n) ((uint32_t)0x80u << (8u * (n)))
#define TSR_TME(n) ((uint32_t)0x04000000u << (n))
#define TSR_TME_ALL 0x1C000000u
#define RF0R_FMP 0x03u
#define RF0R_FOVR 0x10u
#define RF0R_RFOM 0x20u
#define IER_BOFIE 0x0400u
#define ESR_BOFF 0x04u
#define ESR_LEC 0x70u
#define LEC_NOT_ACKNOWLEDGED 0x30u
#define LEC_SET_BY_SOFTWARE 0x70u
#define IR_TXRQ 1u
#define IR_IDE 4u
#define IR_EXTENDED_SHIFT 3u
#define IR_STANDARD_SHIFT 21u
#define DTR_DLC 0xFu
#define FMR_FINIT 1u
#define FMR_CAN2SB 0x3F00u

#define MAILBOXES 3u
#define BANKS_PER_CONTROLLER 14u
#define STANDARD_PER_BANK ((uint32_t)4u)
#define EXTENDED_PER_BANK ((uint32_t)2u)

static uint32_t base_of(uint32_t controller)
{
    const bool second = (CANDLE_USES_CAN_1 != 0) && (candle_controllers[controller].port == 1u);
    return second ? CAN2_BASE : CAN1_BASE;
}

static uint32_t identifier_register(const candle_message_t *message)
{
    return candle_controllers[message->controller].extended
               ? ((message->identifier << IR_EXTENDED_SHIFT) | IR_IDE)
               : (message->identifier << IR_STANDARD_SHIFT);
}

/* Lists the identifiers that the node receives: a bank holds four standard ones or two extended
 * ones. A bank's first identifier fills all of it, so that a spare entry lets nothing else in. */
static void set_filters(uint32_t controller)
{
    const bool extended = candle_controllers[controller].extended;
    const uint32_t per_bank = extended ? EXTENDED_PER_BANK : STANDARD_PER_BANK;
    uint32_t count = 0u;
    for (uint32_t i = 0u; candle_messages[i].controller != CANDLE_NONE; i++) {
        const candle_message_t *message = &candle_messages[i];
        if ((message->controller == controller) && (message->first_receiver != CANDLE_NONE)) {
            const uint32_t bank =
                (candle_controllers[controller].port * BANKS_PER_CONTROLLER) + (count / per_bank);
            const uint32_t bank_bit = (uint32_t)1u << bank;
            const uint32_t entry = count % per_bank;
            const uint32_t whole = identifier_register(message);
            const uint32_t both_halves = extended ? whole : (whole | (whole >> 16u));
            if (entry == 0u) {
                FM1R |= bank_bit;
                FS1R = extended ? (FS1R | bank_bit) : (FS1R & ~bank_bit);
                FILTER_WORD(2u * bank) = both_halves;
                FILTER_WORD((2u * bank) + 1u) = both_halves;
                FA1R |= bank_bit;
            } else if (entry == 1u) {
                FILTER_WORD((2u * bank) + 1u) = both_halves;
            } else {
                const uint32_t word = (2u * bank) + (entry - 2u);
                FILTER_WORD(word) = (FILTER_WORD(word) & 0xFFFFu) | whole;
            }
            count++;
        }
    }
}

void candle_can_start(void)
{
    FMR |= FMR_FINIT;
    if (CANDLE_USES_CAN_1 != 0) {
        FMR = (FMR & ~FMR_CAN2SB) | ((uint32_t)BANKS_PER_CONTROLLER << 8u);
    }
    FA1R = 0u;
    FFA1R = 0u;
    for (uint32_t controller = 0u; controller != CANDLE_CONTROLLERS; controller++) {
        set_filters(controller);
    }
    FMR &= ~FMR_FINIT;

    for (uint32_t controller = 0u; controller != CANDLE_CONTROLLERS; controller++) {
        const candle_controller_t *timing = &candle_controllers[controller];
        const uint32_t base = base_of(controller);
        /* BTR ignores writes until this is granted, and a wrong bit rate would jam the bus. */
        MCR(base) = MCR_INRQ;
        while (((MSR(base) & MSR_INAK) == 0u) && ((MCR(base) & MCR_INRQ) != 0u)) {
        }
        BTR(base) = (((uint32_t)timing->jump_width - 1u) << 24u) |
                    (((uint32_t)timing->segment2 - 1u) << 20u) |
                    (((uint32_t)timing->segment1 - 1u) << 16u) | ((uint32_t)timing->prescaler - 1u);
        /* This latches bus-off in ERRI, which outlasts the recovery. It raises no interrupt. */
        IER(base) = IER_BOFIE;
        /* The controller joins by itself once the bus is idle, so there is nothing to wait for. */
        MCR(base) = MCR_ABOM | MCR_RFLM;
    }
}

static void accept_mailbox(uint32_t controller, uint32_t mailbox)
{
    const uint32_t shift =
        candle_controllers[controller].extended ? IR_EXTENDED_SHIFT : IR_STANDARD_SHIFT;
    candle_payload_t payload;
    payload.words[0] = DLR(mailbox);
    payload.words[1] = DHR(mailbox);
    candle_accept(controller, IR(mailbox) >> shift, DTR(mailbox) & DTR_DLC, &payload);
}

/* bxCAN does not receive its own frames, so they are read back from the mailboxes that `status`
 * shows to have sent them. Returns whether there were any. */
static bool accept_sent_frames(uint32_t controller, uint32_t status)
{
    const uint32_t base = base_of(controller);
    bool any = false;
    for (uint32_t n = 0u; (CANDLE_HEARS_ITSELF != 0u) && (n < MAILBOXES); n++) {
        if ((status & TSR_TXOK(n)) != 0u) {
            accept_mailbox(controller, TX_MAILBOX(base, n));
            TSR(base) = TSR_RQCP(n);
            any = true;
        }
    }
    return any;
}

/* Disabling retransmission would also drop frames that lose arbitration, so a frame that nobody
 * acknowledges is aborted from here. The controller clears LEC at the next good frame; marking it
 * as seen keeps an old error from aborting new frames. */
static uint32_t poll_errors(uint32_t base)
{
    const uint32_t errors = ESR(base);
    const uint32_t last_error = errors & ESR_LEC;
    uint32_t flags = 0u;
    if (last_error == LEC_NOT_ACKNOWLEDGED) {
        TSR(base) = TSR_ABRQ(0u) | TSR_ABRQ(1u) | TSR_ABRQ(2u);
        ESR(base) = LEC_SET_BY_SOFTWARE;
    }
    if ((last_error == LEC_NOT_ACKNOWLEDGED) || (last_error == LEC_SET_BY_SOFTWARE)) {
        flags |= CANDLE_CAN_ALONE;
    }
    if (((MSR(base) & MSR_ERRI) != 0u) || ((errors & ESR_BOFF) != 0u)) {
        MSR(base) = MSR_ERRI;
        flags |= CANDLE_CAN_BUS_OFF;
    }
    return flags;
}

uint32_t candle_can_poll(uint32_t controller)
{
    const uint32_t base = base_of(controller);
    uint32_t flags = poll_errors(base);
    if ((CANDLE_HEARS_ITSELF != 0u) && accept_sent_frames(controller, TSR(base))) {
        flags |= CANDLE_CAN_RECEIVED;
    }
    if (CANDLE_INBOX_FRAMES != 0u) {
        const uint32_t fifo = RF0R(base);
        if ((fifo & RF0R_FOVR) != 0u) {
            RF0R(base) = RF0R_FOVR;
            flags |= CANDLE_CAN_OVERRUN;
        }
        if ((fifo & RF0R_FMP) != 0u) {
            /* While the last release is under way, the old frame is still at the head. */
            if ((fifo & RF0R_RFOM) == 0u) {
                accept_mailbox(controller, FIFO0_MAILBOX(base));
                RF0R(base) = RF0R_RFOM;
            }
            flags |= CANDLE_CAN_RECEIVED;
        }
    }
    return flags;
}

/* The new frame is queued before the old one is aborted, so that no frame of lower priority can
 * start in between. An abort leaves a frame that is on the wire alone. */
bool candle_can_send(const candle_message_t *message, const candle_payload_t *payload)
{
    const uint32_t base = base_of(message->controller);
    const uint32_t identifier = identifier_register(message);
    const uint32_t status = TSR(base);
    const bool room = (status & TSR_TME_ALL) != 0u;
    (void)accept_sent_frames(message->controller, status);
    if (room) {
        uint32_t n = 0u;
        while ((status & TSR_TME(n)) == 0u) {
            n++;
        }
        const uint32_t mailbox = TX_MAILBOX(base, n);
        DTR(mailbox) = message->length;
        DLR(mailbox) = payload->words[0];
        DHR(mailbox) = payload->words[1];
        IR(mailbox) = identifier | IR_TXRQ;
    }
    if ((status & TSR_TME_ALL) != TSR_TME_ALL) {
        for (uint32_t n = 0u; n < MAILBOXES; n++) {
            const bool waiting = (status & TSR_TME(n)) == 0u;
            if (waiting && ((IR(TX_MAILBOX(base, n)) & ~IR_TXRQ) == identifier)) {
                TSR(base) = TSR_ABRQ(n);
            }
        }
    }
    return room;
}

void candle_can_stop(void)
{
    for (uint32_t controller = 0u; controller != CANDLE_CONTROLLERS; controller++) {
        MCR(base_of(controller)) = MCR_RESET;
    }
}
