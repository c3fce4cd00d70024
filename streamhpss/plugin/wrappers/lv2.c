/* LV2. It requires no host features, so that any host can load it. */
#include "export.h"
#include "lv2_abi.h"
#include "ports.h"

static const Layout layouts[] = STREAMHPSS_LV2_PORTS;
static LV2_Descriptor descriptors[STREAMHPSS_PRODUCT_COUNT];

static void *instantiate(const LV2_Descriptor *descriptor, double rate, const char *bundle,
                         const void *features) {
    return ports_new(layouts, (int)(descriptor - descriptors), rate);
}

static void connect_port(void *handle, uint32_t port, void *place) {
    ports_connect(handle, port, place);
}

/* LV2 forbids a host to call this from two threads at once. */
EXPORT const LV2_Descriptor *lv2_descriptor(uint32_t index) {
    if (index >= STREAMHPSS_PRODUCT_COUNT) return NULL;
    if (!descriptors[index].URI)
        descriptors[index] = (LV2_Descriptor){
            .URI = streamhpss_products[index].uri,
            .instantiate = instantiate,
            .connect_port = connect_port,
            .activate = ports_activate,
            .run = ports_run,
            .cleanup = ports_free,
        };
    return &descriptors[index];
}
