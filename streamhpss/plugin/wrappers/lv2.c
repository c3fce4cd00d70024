/* LV2. It requires no host features, so that any host can load it. */
#include <lv2/core/lv2.h>

#include "ports.h"

static LV2_Handle instantiate(const LV2_Descriptor *descriptor, double rate, const char *bundle,
                              const LV2_Feature *const *features) {
    (void)descriptor, (void)bundle, (void)features;
    return ports_new(rate);
}

static void connect_port(LV2_Handle handle, uint32_t port, void *place) {
    ports_connect(handle, port, place);
}

static const LV2_Descriptor descriptor = {
    .URI = STREAMHPSS_URI,
    .instantiate = instantiate,
    .connect_port = connect_port,
    .activate = ports_activate,
    .run = ports_run,
    .cleanup = ports_free,
};

LV2_SYMBOL_EXPORT const LV2_Descriptor *lv2_descriptor(uint32_t index) {
    return index == 0 ? &descriptor : NULL;
}
