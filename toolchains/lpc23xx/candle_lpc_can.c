/* The driver for the LPC23xx's CAN controllers. It is polled from the tick.
 *
 * The controllers run in self-test mode, which differs from normal mode only in that a frame
 * needs no acknowledgement. A frame that nobody hears is then simply gone, as in the model. */
#include "candle_port.h"

#define CAN1_BASE 0xE0044000u
#define CAN2_BASE 0xE0048000u

#define MOD(base) CANDLE_REGISTER((base) + 0x00u)
#define CMR(base) CANDLE_REGISTER((base) + 0x04u)
#define GSR(base) CANDLE_REGISTER((base) + 0x08u)
#define BTR(base) CANDLE_REGISTER((base) + 0x14u)
#define SR(base) CANDLE_REGISTER((base) + 0x1Cu)

/* The receive buffer and the transmit buffers have the same four registers. */
#define RX_BUFFER(base) ((base) + 0x20u)
#define TX_BUFFER(base, n) ((base) + 0x30u + (0x10u * (n)))
#define INFO(buffer) CANDLE_REGISTER((buffer) + 0x0u)
#define ID(buffer) CANDLE_REGISTER((buffer) + 0x4u)
#define DATA_A(buffer) CANDLE_REGISTER((buffer) + 0x8u)
#define DATA_B(buffer) CANDLE_REGISTER((buffer) + 0xCu)

#define FILTER_WORD(n) CANDLE_REGISTER(0xE0038000u + (4u * (n)))
#define AFMR CANDLE_REGISTER(0xE003C000u)
#define SFF_SA CANDLE_REGISTER(0xE003C004u)
#define SFF_GRP_SA CANDLE_REGISTER(0xE003C008u)
#define EFF_SA CANDLE_REGISTER(0xE003C00Cu)
#define EFF_GRP_SA CANDLE_REGISTER(0xE003C010u)
#define END_OF_TABLE CANDLE_REGISTER(0xE003C014u)

#define MOD_RM 0x01u
#define MOD_STM 0x04u
#define CMR_TR 0x01u
#define CMR_AT 0x02u
#define CMR_RRB 0x04u
#define CMR_CDO 0x08u
#define CMR_SRR 0x10u
#define CMR_STB(n) ((uint32_t)0x20u << (n))
#define GSR_RBS 0x01u
#define GSR_DOS 0x02u
#define GSR_BS 0x80u
#define SR_TBS(n) ((uint32_t)0x04u << (8u * (n)))
#define INFO_DLC_SHIFT 16u
#define INFO_RTR 0x40000000u
#define INFO_FF 0x80000000u
#define STANDARD_ID 0x000007FFu
#define EXTENDED_ID 0x1FFFFFFFu
#define AFMR_FILTER 0u
#define AFMR_IGNORE_ALL 1u

#define TX_BUFFERS 3u

static uint32_t base_of(uint32_t controller)
{
    const bool second = (CANDLE_USES_CAN_1 != 0) && (candle_controllers[controller].port == 1u);
    return second ? CAN2_BASE : CAN1_BASE;
}

static uint32_t identifier_in(uint32_t buffer)
{
    const uint32_t mask = ((INFO(buffer) & INFO_FF) != 0u) ? EXTENDED_ID : STANDARD_ID;
    return ID(buffer) & mask;
}

/* Appends the received identifiers of one format to the look-up table, which needs them in the
 * order that candle_messages has. A standard one is a range of one, so that it fills a word. */
static uint32_t append_filters(uint32_t first_word, bool extended)
{
    uint32_t word = first_word;
    for (uint32_t i = 0u; candle_messages[i].controller != CANDLE_NONE; i++) {
        const candle_message_t *message = &candle_messages[i];
        const candle_controller_t *controller = &candle_controllers[message->controller];
        if ((message->first_receiver != CANDLE_NONE) && (controller->extended == extended)) {
            const uint32_t port = controller->port;
            FILTER_WORD(word) = extended ? ((port << 29u) | message->identifier)
                                         : (((port << 13u) | message->identifier) * 0x10001u);
            word++;
        }
    }
    return word;
}

static void set_filters(void)
{
    const uint32_t standard_end = append_filters(0u, false);
    const uint32_t extended_end = append_filters(standard_end, true);
    SFF_SA = 0u;
    SFF_GRP_SA = 0u;
    EFF_SA = 4u * standard_end;
    EFF_GRP_SA = 4u * extended_end;
    END_OF_TABLE = 4u * extended_end;
    AFMR = AFMR_FILTER;
}

/* The mode can be changed only while the controller is in reset. */
static void restart(uint32_t base)
{
    MOD(base) = MOD_RM;
    MOD(base) = MOD_RM | MOD_STM;
    MOD(base) = MOD_STM;
}

void candle_can_start(void)
{
    AFMR = AFMR_IGNORE_ALL;
    if (CANDLE_INBOX_FRAMES != 0u) {
        set_filters();
    }
    for (uint32_t controller = 0u; controller != CANDLE_CONTROLLERS; controller++) {
        const candle_controller_t *timing = &candle_controllers[controller];
        const uint32_t base = base_of(controller);
        MOD(base) = MOD_RM;
        BTR(base) = (((uint32_t)timing->segment2 - 1u) << 20u) |
                    (((uint32_t)timing->segment1 - 1u) << 16u) |
                    (((uint32_t)timing->jump_width - 1u) << 14u) |
                    ((uint32_t)timing->prescaler - 1u);
        restart(base);
    }
}

static void accept_received(uint32_t controller, uint32_t buffer)
{
    const uint32_t info = INFO(buffer);
    /* The filter does not tell remote frames from data frames. */
    if ((info & INFO_RTR) == 0u) {
        candle_payload_t payload;
        payload.words[0] = DATA_A(buffer);
        payload.words[1] = DATA_B(buffer);
        candle_accept(controller, identifier_in(buffer), (info >> INFO_DLC_SHIFT) & 0xFu, &payload);
    }
}

uint32_t candle_can_poll(uint32_t controller)
{
    const uint32_t base = base_of(controller);
    const uint32_t status = GSR(base);
    uint32_t flags = 0u;
    if ((status & GSR_BS) != 0u) {
        /* Bus-off puts the controller in reset, and leaving that starts the recovery. */
        MOD(base) = MOD_STM;
        flags = CANDLE_CAN_BUS_OFF;
    } else if ((CANDLE_INBOX_FRAMES != 0u) && ((status & GSR_RBS) != 0u)) {
        accept_received(controller, RX_BUFFER(base));
        CMR(base) = CMR_RRB;
        flags = CANDLE_CAN_RECEIVED;
    } else if ((CANDLE_INBOX_FRAMES != 0u) && ((status & GSR_DOS) != 0u)) {
        /* Erratum CAN.1: after an overrun nothing is received until the controller is reset. */
        CMR(base) = CMR_CDO;
        restart(base);
        flags = CANDLE_CAN_OVERRUN;
    } else {
        /* Nothing has happened. */
    }
    return flags;
}

/* The new frame is queued before the old one is aborted, so that no frame of lower priority can
 * start in between. An abort leaves a frame that is on the wire alone. */
bool candle_can_send(const candle_message_t *message, const candle_payload_t *payload)
{
    const uint32_t base = base_of(message->controller);
    const uint32_t status = SR(base);
    const bool heard = (CANDLE_HEARS_ITSELF != 0u) && (message->first_receiver != CANDLE_NONE);
    uint32_t aborts = 0u;
    bool queued = false;
    for (uint32_t n = 0u; n < TX_BUFFERS; n++) {
        const uint32_t buffer = TX_BUFFER(base, n);
        if ((status & SR_TBS(n)) == 0u) {
            aborts |= (identifier_in(buffer) == message->identifier) ? CMR_STB(n) : 0u;
        } else if (!queued) {
            INFO(buffer) = ((uint32_t)message->length << INFO_DLC_SHIFT) |
                           (candle_controllers[message->controller].extended ? INFO_FF : 0u);
            ID(buffer) = message->identifier;
            DATA_A(buffer) = payload->words[0];
            DATA_B(buffer) = payload->words[1];
            CMR(base) = CMR_STB(n) | (heard ? CMR_SRR : CMR_TR);
            queued = true;
        } else {
            /* Another free buffer. */
        }
    }
    if (aborts != 0u) {
        CMR(base) = aborts | CMR_AT;
    }
    return queued;
}

void candle_can_stop(void)
{
    for (uint32_t controller = 0u; controller != CANDLE_CONTROLLERS; controller++) {
        MOD(base_of(controller)) = MOD_RM;
    }
}
