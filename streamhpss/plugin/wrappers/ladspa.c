/* LADSPA, for ffmpeg, mpv and PipeWire. */
#include "export.h"
#include "ladspa_abi.h"
#include "ports.h"

static const Layout layouts[] = STREAMHPSS_LADSPA_PORTS;
static struct {
    LADSPA_Descriptor descriptor;
    const char *names[STREAMHPSS_MAX_PORTS];
    int kinds[STREAMHPSS_MAX_PORTS];
    LADSPA_PortRangeHint ranges[STREAMHPSS_MAX_PORTS];
} plugins[STREAMHPSS_PRODUCT_COUNT];

static void *instantiate(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    return ports_new(layouts, (int)(uintptr_t)descriptor->ImplementationData, (double)rate);
}

static void run(void *handle, unsigned long frames) { ports_run(handle, (uint32_t)frames); }

static LADSPA_PortRangeHint range_of(int number) {
    static const int defaults[] = STREAMHPSS_LADSPA_DEFAULTS;
    const StreamhpssControl *control = &streamhpss_controls[number];
    int hints = LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE;
    if (control->is_switch) hints = LADSPA_HINT_TOGGLED;
    if (control->is_logarithmic) hints |= LADSPA_HINT_LOGARITHMIC;
    if (control->choice_count) hints |= LADSPA_HINT_INTEGER;
    return (LADSPA_PortRangeHint){hints | defaults[number], control->low, control->high};
}

__attribute__((constructor)) static void describe_plugins(void) {
    static const int kinds[] = {
        [AUDIO_IN] = LADSPA_PORT_AUDIO | LADSPA_PORT_INPUT,
        [AUDIO_OUT] = LADSPA_PORT_AUDIO | LADSPA_PORT_OUTPUT,
        [LATENCY] = LADSPA_PORT_CONTROL | LADSPA_PORT_OUTPUT,
        [CONTROL] = LADSPA_PORT_CONTROL | LADSPA_PORT_INPUT,
    };
    for (int index = 0; index < STREAMHPSS_PRODUCT_COUNT; index++) {
        const StreamhpssProduct *product = &streamhpss_products[index];
        for (int n = 0; n < layouts[index].count; n++) {
            const Port *port = &layouts[index].ports[n];
            plugins[index].names[n] = port->label;
            plugins[index].kinds[n] = kinds[port->role];
            if (port->role == CONTROL) plugins[index].ranges[n] = range_of(port->number);
        }
        plugins[index].descriptor = (LADSPA_Descriptor){
            .UniqueID = product->ladspa_id,
            .Label = product->ladspa_label,
            .Properties = LADSPA_PROPERTY_HARD_RT_CAPABLE,
            .Name = product->name,
            .Maker = STREAMHPSS_AUTHOR,
            .Copyright = "MIT",
            .PortCount = layouts[index].count,
            .PortDescriptors = plugins[index].kinds,
            .PortNames = plugins[index].names,
            .PortRangeHints = plugins[index].ranges,
            .ImplementationData = (void *)(uintptr_t)index,
            .instantiate = instantiate,
            .connect_port = ports_connect,
            .activate = ports_activate,
            .run = run,
            .cleanup = ports_free,
        };
    }
}

EXPORT const LADSPA_Descriptor *ladspa_descriptor(unsigned long index) {
    return index < STREAMHPSS_PRODUCT_COUNT ? &plugins[index].descriptor : NULL;
}
