/* Shared by LV2 and LADSPA, where a host connects a buffer to each port and then calls run.
   Some hosts go on to use the NULL that a refused instantiation gave them. */
#pragma once

#include <stdlib.h>

#include "core.h"
#include "refusal.h"

/* ports.py explains these. */
typedef struct {
    enum { AUDIO_IN, AUDIO_OUT, LATENCY, CONTROL, ENABLED } role;
    int number, channel;
    const char *label;
} Port;

typedef struct {
    int count;
    Port ports[STREAMHPSS_MAX_PORTS];
} Layout;

typedef struct {
    Streamhpss *core;
    double rate;
    const Layout *layout;
    float *places[STREAMHPSS_MAX_PORTS];
} Ports;

static void *ports_new(const Layout *layouts, int product, double rate) {
    Ports *self = accept_rate(rate) ? calloc(1, sizeof(Ports)) : NULL;
    if (!self) return NULL;
    self->rate = rate;
    self->layout = &layouts[product];
    self->core = streamhpss_new(&streamhpss_products[product], rate, STREAMHPSS_MAX_CHANNELS);
    if (self->core) return self;
    free(self);
    return NULL;
}

static void ports_connect(void *handle, unsigned long port, float *place) {
    if (handle && port < STREAMHPSS_MAX_PORTS) ((Ports *)handle)->places[port] = place;
}

static void ports_activate(void *handle) {
    if (handle) streamhpss_reset(((Ports *)handle)->core);
}

static void ports_run(void *handle, uint32_t frames) {
    Ports *self = handle;
    if (!self) return;
    StreamhpssBuffers buffers = {0};
    float values[STREAMHPSS_CONTROL_COUNT], *latency = NULL;
    bool is_disabled = false;
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++) values[n] = streamhpss_controls[n].initial;
    for (int n = 0; n < self->layout->count; n++) {
        const Port *port = &self->layout->ports[n];
        float *place = self->places[n];
        if (!place) continue;
        if (port->role == AUDIO_IN) buffers.inputs[port->channel] = place;
        if (port->role == AUDIO_OUT) buffers.outputs[port->number][port->channel] = place;
        if (port->role == LATENCY) latency = place;
        /* In both formats a toggle is on above zero. NaN leaves a control at its default. */
        if (port->role == ENABLED) is_disabled = *place <= 0;
        if (port->role == CONTROL && *place == *place) {
            bool is_switch = streamhpss_controls[port->number].is_switch;
            values[port->number] = is_switch ? *place > 0 : *place;
        }
    }
    if (is_disabled) values[STREAMHPSS_BYPASS] = 1;
    streamhpss_process(self->core, values, &buffers, 0, frames);
    if (latency) *latency = (float)streamhpss_latency(self->rate, values[STREAMHPSS_LATENCY_MODE]);
}

static void ports_free(void *handle) {
    if (handle) streamhpss_free(((Ports *)handle)->core);
    free(handle);
}
