#include <lv2/core/lv2.h>

#include "host.h"

static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames) {
    const LV2_Descriptor *plugin = ((LV2_Descriptor_Function)FIND(library, "lv2_descriptor"))(0);
    const LV2_Feature *features[] = {NULL};
    LV2_Handle handle = plugin->instantiate(plugin, rate, "", features);
    float latency = 0;
    NEED(handle);
    plugin->connect_port(handle, 4, &latency);
    plugin->connect_port(handle, 5, &drums_db);
    plugin->activate(handle);
    for (uint32_t at = 0; at < frames; at += BLOCK) {
        for (int port = 0; port < 4; port++)
            plugin->connect_port(handle, port, (port % 2 ? right : left) + at);
        plugin->run(handle, frames - at < BLOCK ? frames - at : BLOCK);
    }
    plugin->cleanup(handle);
    return latency;
}
