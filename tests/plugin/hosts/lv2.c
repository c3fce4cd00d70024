// If the variable LV2_ENABLED is set, it goes to the port of that name.
#include "host.h"
#include "lv2/lv2.h"

static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames) {
    const LV2_Descriptor *plugin = ((LV2_Descriptor_Function)FIND(library, "lv2_descriptor"))(0);
    const LV2_Feature *features[] = {NULL};
    LV2_Handle handle = plugin->instantiate(plugin, rate, "", features);
    float latency = 0;
    NEED(handle);
    plugin->connect_port(handle, 4, &latency);
    plugin->connect_port(handle, 5, &drums_db);
    float enabled = getenv("LV2_ENABLED") ? atof(getenv("LV2_ENABLED")) : 1;
    plugin->connect_port(handle, 15, &enabled);
    plugin->activate(handle);
    for (uint32_t at = 0; at < frames; at += BLOCK) {
        for (int port = 0; port < 4; port++)
            plugin->connect_port(handle, port, (port % 2 ? right : left) + at);
        plugin->run(handle, frames - at < BLOCK ? frames - at : BLOCK);
    }
    plugin->cleanup(handle);
    return latency;
}
