/* The interface that every wrapper uses. The exporter writes build.h for each build. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "build.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    const char *symbol, *label, *help;
    float low, high, initial;
    const char *unit;
    bool is_switch, is_logarithmic;
    int choice_count;
    const char *choices[STREAMHPSS_MODE_COUNT];
} StreamhpssControl;

extern const StreamhpssControl streamhpss_controls[STREAMHPSS_CONTROL_COUNT];

typedef struct Streamhpss Streamhpss;

/* Whether there is an initial state for this sample rate, or for one close to it. */
bool streamhpss_supports_rate(double rate);

/* Returns NULL if out of memory. Only these two use the heap, so the other functions may run on the
   audio thread. */
Streamhpss *streamhpss_new(double rate);
void streamhpss_free(Streamhpss *self);

/* Clear the audio history, as at the start. */
void streamhpss_reset(Streamhpss *self);

/* `values` has a value for each control. An output may be the same buffer as an input. */
void streamhpss_process(Streamhpss *self, const float *values, const float *const inputs[2],
                        float *const outputs[2], uint32_t frames);

/* The latency in frames, for the mode that these control values choose. */
uint32_t streamhpss_latency(const Streamhpss *self, const float *values);

#ifdef __cplusplus
}
#endif
