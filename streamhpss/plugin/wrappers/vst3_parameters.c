/* Maps VST3's parameters, whose values run from 0 to 1, to the controls. */
#include <math.h>

#include "vst3.h"

/* Some hosts keep normalised values as floats. Rounding to this many steps in a unit makes 0 dB
   come back as exactly 0. */
#define STEPS_PER_UNIT 1e4

int vst3_control_of(const Vst3 *self, uint32_t id) {
    if (id == LATENCY_ID || id >= ID_COUNT) return -1;
    int control = id - (id <= OLD_MODE_ID ? 1 : 2);
    return streamhpss_has_control(self->product, control) ? control : -1;
}

static void find_range(const Vst3 *self, uint32_t id, double *low, double *high) {
    int control = vst3_control_of(self, id);
    *low = control < 0 ? 0 : streamhpss_controls[control].low;
    *high = control < 0 ? STREAMHPSS_MAX_LATENCY : streamhpss_controls[control].high;
    if (id == OLD_MODE_ID) *high = OLD_MODE_STEPS;
}

static double clamped(double normalised) {
    return normalised < 0 ? 0 : normalised > 1 ? 1 : normalised;
}

double vst3_to_plain(const Vst3 *self, uint32_t id, double normalised) {
    double low, high;
    find_range(self, id, &low, &high);
    normalised = clamped(normalised);
    double plain = low + normalised * (high - low);
    int number = vst3_control_of(self, id);
    if (number < 0) return floor(plain + 0.5);
    const StreamhpssControl *control = &streamhpss_controls[number];
    if (plain != plain) return id == OLD_MODE_ID ? self->old_mode : control->initial;
    if (control->is_switch) return normalised > 0.5;
    if (id == OLD_MODE_ID) return floor(plain + 0.5);
    /* VST3 gives each choice an equal share of the range. */
    if (control->choice_count) return normalised < 1 ? floor(normalised * (high + 1)) : high;
    return floor(plain * STEPS_PER_UNIT + 0.5) / STEPS_PER_UNIT;
}

double vst3_to_normalised(const Vst3 *self, uint32_t id, double plain) {
    double low, high;
    find_range(self, id, &low, &high);
    return clamped((plain - low) / (high - low));
}

void vst3_set(Vst3 *self, uint32_t id, double normalised, bool is_from_audio) {
    int control = vst3_control_of(self, id);
    if (control < 0) return;
    float value = (float)vst3_to_plain(self, id, normalised);
    /* A host may resend every parameter, so the hidden one acts only when it changes. */
    if (id == OLD_MODE_ID) {
        if (self->old_mode == (int)value) return;
        self->old_mode = (int)value;
    }
    self->shown[control] = value;
    /* The host asks for the latency as soon as the controller has a new mode. */
    if (is_from_audio || control == MODE) self->playing[control] = value;
}

uint32_t vst3_latency(const Vst3 *self) {
    return streamhpss_latency(self->rate, self->playing[MODE]);
}
