/* Shared by LV2 and LADSPA, where a host connects a buffer to each port and then calls run. */
#pragma once

#include <stdlib.h>

#include "core.h"

/* Saved projects depend on this order. */
enum { INPUTS = 0, OUTPUTS = 2, LATENCY = 4, CONTROLS = 5 };
enum { PORT_COUNT = CONTROLS + STREAMHPSS_CONTROL_COUNT };

typedef struct {
    Streamhpss *core;
    float *ports[PORT_COUNT];
} Ports;

static void *ports_new(double rate) {
    Ports *self = streamhpss_supports_rate(rate) ? calloc(1, sizeof(Ports)) : NULL;
    if (self && (self->core = streamhpss_new(rate))) return self;
    free(self);
    return NULL;
}

static void ports_connect(void *handle, unsigned long port, float *place) {
    if (port < PORT_COUNT) ((Ports *)handle)->ports[port] = place;
}

static void ports_activate(void *handle) { streamhpss_reset(((Ports *)handle)->core); }

static void ports_run(void *handle, uint32_t frames) {
    Ports *self = handle;
    float **ports = self->ports, values[STREAMHPSS_CONTROL_COUNT];
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++)
        values[n] = ports[CONTROLS + n] ? *ports[CONTROLS + n] : streamhpss_controls[n].initial;
    const float *inputs[] = {ports[INPUTS], ports[INPUTS + 1]};
    if (inputs[0] && inputs[1] && ports[OUTPUTS] && ports[OUTPUTS + 1])
        streamhpss_process(self->core, values, inputs, ports + OUTPUTS, frames);
    if (ports[LATENCY]) *ports[LATENCY] = (float)streamhpss_latency(self->core, values);
}

static void ports_free(void *handle) {
    streamhpss_free(((Ports *)handle)->core);
    free(handle);
}
