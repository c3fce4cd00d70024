/* LADSPA, for ffmpeg, mpv and PipeWire. */
#include <ladspa.h>

#include "ports.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define AUDIO_IN (LADSPA_PORT_AUDIO | LADSPA_PORT_INPUT)
#define AUDIO_OUT (LADSPA_PORT_AUDIO | LADSPA_PORT_OUTPUT)

/* ffmpeg and mpv compensate for the delay only if its port is named "latency". */
static const char *names[PORT_COUNT] = {"Left in", "Right in", "Left out", "Right out", "latency"};
static LADSPA_PortDescriptor kinds[PORT_COUNT] = {
    AUDIO_IN, AUDIO_IN, AUDIO_OUT, AUDIO_OUT, LADSPA_PORT_CONTROL | LADSPA_PORT_OUTPUT,
};
static LADSPA_PortRangeHint ranges[PORT_COUNT];

__attribute__((constructor)) static void describe_controls(void) {
    static const int defaults[] = STREAMHPSS_LADSPA_DEFAULTS;
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++) {
        const StreamhpssControl *control = &streamhpss_controls[n];
        int hints = LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE;
        if (control->is_switch) hints = LADSPA_HINT_TOGGLED;
        if (control->is_logarithmic) hints |= LADSPA_HINT_LOGARITHMIC;
        if (control->choice_count) hints |= LADSPA_HINT_INTEGER;
        names[CONTROLS + n] = control->label;
        kinds[CONTROLS + n] = LADSPA_PORT_CONTROL | LADSPA_PORT_INPUT;
        ranges[CONTROLS + n] =
            (LADSPA_PortRangeHint){hints | defaults[n], control->low, control->high};
    }
}

static LADSPA_Handle instantiate(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    (void)descriptor;
    return ports_new((double)rate);
}

static void run(LADSPA_Handle handle, unsigned long frames) { ports_run(handle, (uint32_t)frames); }

static const LADSPA_Descriptor descriptor = {
    .UniqueID = 0x534850,
    .Label = "streamhpss",
    .Properties = LADSPA_PROPERTY_HARD_RT_CAPABLE,
    .Name = "streamhpss",
    .Maker = "streamhpss",
    .Copyright = "MIT",
    .PortCount = PORT_COUNT,
    .PortDescriptors = kinds,
    .PortNames = names,
    .PortRangeHints = ranges,
    .instantiate = instantiate,
    .connect_port = ports_connect,
    .activate = ports_activate,
    .run = run,
    .cleanup = ports_free,
};

EXPORT const LADSPA_Descriptor *ladspa_descriptor(unsigned long index) {
    return index == 0 ? &descriptor : NULL;
}
