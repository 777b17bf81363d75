/* What the parts of the runtime share. All of it is used with the tick held off.
 *
 * Features are tested with `if (CONSTANT)`, so that every line is compiled for every node and the
 * optimiser removes what a node does not use. */
#ifndef CANDLE_RUNTIME_H
#define CANDLE_RUNTIME_H

#include "candle_port.h"

/* The length of an array for `count` items, where count may be 0. */
#define CANDLE_ROOM(count) (((count) == 0u) ? 1u : (count))

/* States of a place. Marking always sets CANDLE_MARKED, which is what makes a place fresh. */
#define CANDLE_UNMARKED 0u
#define CANDLE_MARKED 1u
#define CANDLE_RUNNING 2u  /* a computation that has started */
#define CANDLE_ELIGIBLE 3u /* a finished computation, an expired timer, a receive from before */

typedef struct {
    candle_payload_t payload;
    candle_index_t message;
} candle_frame_t;

/* ---- candle_reaction.c ---- */

extern uint8_t candle_marking[CANDLE_PLACES];

/* What the `case` of each process is testing. */
extern int32_t candle_values[CANDLE_PROCESSES];

/* The place that fired last. Only the simulator, or a debugger's watchpoint, reads it. */
extern volatile candle_index_t candle_fired;

/* Step 1 of the tick contract. */
void candle_react_first(void);

/* Steps 2 to 4, with the first `frame_count` frames of candle_inbox. */
void candle_react(uint32_t frame_count);

/* ---- candle_bus.c ---- */

extern candle_frame_t candle_inbox[CANDLE_ROOM(CANDLE_INBOX_FRAMES)];

/* Fills candle_inbox and returns how many frames it holds; they stay valid until the release.
 * Until the node is `listening`, frames and their faults are ignored. */
uint32_t candle_bus_collect(bool listening);

void candle_bus_stage(const candle_message_t *message, const candle_payload_t *payload);
void candle_bus_release(void);

/* ---- candle_scheduler.c ---- */

/* Besides receives and timers a process has at most one marked place: this one, or CANDLE_NONE. */
extern candle_index_t candle_active[];

void candle_scheduler_start(void);

/* Before a reaction: judges the computation that the tick caught, and moves to the next slot. */
void candle_scheduler_close_tick(void);

/* After a reaction, which ended `elapsed` counts into the tick. */
void candle_scheduler_open_tick(uint32_t elapsed);

void candle_scheduler_check_stacks(void);

/* Runs the next computation, or sleeps. The main loop calls this with interrupts unmasked. */
void candle_scheduler_step(void);

#endif
