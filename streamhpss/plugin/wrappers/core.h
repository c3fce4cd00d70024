/* The engine, as every wrapper uses it. It needs nothing of the C library but memory. */
#pragma once

#include "controls.h"

typedef struct Streamhpss Streamhpss;

/* A host's buffers. Any output may share one with an input. An input that is NULL is silent, and an
   output that is NULL is dropped. */
typedef struct {
    const float *inputs[STREAMHPSS_MAX_CHANNELS];
    float *outputs[STREAMHPSS_MAX_OUTPUTS][STREAMHPSS_MAX_CHANNELS];
} StreamhpssBuffers;

/* Whether there is an initial state for this sample rate, or for one close to it. */
bool streamhpss_supports_rate(double rate);

/* The latency in frames, for a value of the control "Latency mode". */
uint32_t streamhpss_latency(double rate, float mode);

/* Returns NULL if out of memory. Only these two use the heap, so the other functions may run on the
   audio thread. */
Streamhpss *streamhpss_new(const StreamhpssProduct *product, double rate, int channels);
void streamhpss_free(Streamhpss *self);

/* Clear the audio history, as at the start. */
void streamhpss_reset(Streamhpss *self);

/* Process the buffers from frame `start` up to `end`. `values` has a value for each control. */
void streamhpss_process(Streamhpss *self, const float *values, const StreamhpssBuffers *buffers,
                        uint32_t start, uint32_t end);
