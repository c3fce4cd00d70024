/* What a project keeps of a CLAP or a VST3: a version, a count, and that many controls' values. */
#pragma once

#include <stddef.h>

#include "controls.h"

enum { SAVED_VERSION = 1 };

typedef struct {
    uint32_t version, count;
    float values[STREAMHPSS_CONTROL_COUNT];
} Saved;

/* Reads or writes some of these bytes, and returns how many. */
typedef int64_t Transfer(const void *stream, void *bytes, int64_t size);

static bool transfer_all(Transfer *transfer, const void *stream, void *bytes, int64_t size) {
    for (int64_t done = 0, step; done < size; done += step)
        if ((step = transfer(stream, (char *)bytes + done, size - done)) <= 0) return false;
    return true;
}

static bool write_values(Transfer *write, const void *stream, _Atomic float *values) {
    Saved saved = {SAVED_VERSION, STREAMHPSS_CONTROL_COUNT, {0}};
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++) saved.values[n] = values[n];
    return transfer_all(write, stream, &saved, sizeof saved);
}

/* A control that is newer than the project gets its default. */
static bool read_values(Transfer *read, const void *stream, float *values) {
    Saved saved;
    if (!transfer_all(read, stream, &saved, offsetof(Saved, values))) return false;
    if (saved.version != SAVED_VERSION) return false;
    int count = saved.count < STREAMHPSS_CONTROL_COUNT ? saved.count : STREAMHPSS_CONTROL_COUNT;
    if (!transfer_all(read, stream, saved.values, count * sizeof(float))) return false;
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++)
        values[n] =
            streamhpss_valid_value(n, n < count ? saved.values[n] : streamhpss_controls[n].initial);
    return true;
}
