/* The part of LV2 that we use. A test compares it with the official header. */
#pragma once

#include <stdint.h>

typedef struct LV2_Descriptor {
    const char *URI;
    void *(*instantiate)(const struct LV2_Descriptor *, double rate, const char *bundle,
                         const void *features);
    void (*connect_port)(void *, uint32_t port, void *place);
    void (*activate)(void *);
    void (*run)(void *, uint32_t frames);
    void (*deactivate)(void *);
    void (*cleanup)(void *);
    const void *(*extension_data)(const char *uri);
} LV2_Descriptor;
