/* What the wrappers share. The exporter writes build.h for each build. */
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

/* Whether a state was prepared for a rate near enough to this one. */
bool streamhpss_takes(double rate);

/* NULL if memory is short. Only these two allocate; the others may run on the audio thread. */
Streamhpss *streamhpss_new(double rate);
void streamhpss_free(Streamhpss *self);

/* Forget all that was heard. */
void streamhpss_reset(Streamhpss *self);

/* `values` has one for each control. An output may be an input. */
void streamhpss_process(Streamhpss *self, const float *values, const float *const inputs[2],
                        float *const outputs[2], uint32_t frames);

/* The delay in frames under these values. */
uint32_t streamhpss_latency(const Streamhpss *self, const float *values);

#ifdef __cplusplus
}
#endif
