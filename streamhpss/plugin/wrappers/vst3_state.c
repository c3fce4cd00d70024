/* A VST3's saved state: a tag, the hidden latency mode, and then what saved.h describes.

   Version 0.2 saved text: OLD_BEGIN, each control's symbol and value, and OLD_END, with a zero byte
   after each. */
#include <string.h>

#include "saved.h"
#include "text.h"
#include "vst3.h"

#define TAG "sHPS"
#define OLD_BEGIN "__dpf_parameters_begin__"
#define OLD_END "__dpf_parameters_end__"

typedef struct {
    char tag[4];
    uint32_t old_mode;
} Header;

static int64_t read_some(const void *stream, void *bytes, int64_t size) {
    vst3_bstream **object = (vst3_bstream **)stream;
    int32_t done = 0;
    /* Some hosts return an error along with the last bytes, so only the count is trusted. */
    (*object)->read(object, bytes, (int32_t)size, &done);
    return done;
}

static int64_t write_some(const void *stream, void *bytes, int64_t size) {
    vst3_bstream **object = (vst3_bstream **)stream;
    int32_t done = 0;
    return (*object)->write(object, bytes, (int32_t)size, &done) == VST3_OK ? done : 0;
}

static bool read_word(vst3_bstream **stream, char *word, size_t size) {
    for (size_t n = 0; n < size && read_some(stream, word + n, 1) == 1; n++)
        if (!word[n]) return true;
    return false;
}

/* The header has taken the first bytes of OLD_BEGIN. */
static bool read_old_values(vst3_bstream **stream, const Header *header, float *values) {
    char symbol[64], text[64];
    memcpy(text, header, sizeof *header);
    if (!read_word(stream, text + sizeof *header, sizeof text - sizeof *header)) return false;
    if (strcmp(text, OLD_BEGIN)) return false;
    for (int n = 0; n < COUNT; n++) values[n] = streamhpss_controls[n].initial;
    while (read_word(stream, symbol, sizeof symbol)) {
        if (!strcmp(symbol, OLD_END)) return true;
        if (!read_word(stream, text, sizeof text)) return false;
        for (int n = 0; n < COUNT; n++) {
            double value;
            if (strcmp(symbol, streamhpss_controls[n].symbol)) continue;
            if (!streamhpss_parse(n, text, &value)) return false;
            values[n] = (float)value;
        }
    }
    return false;
}

bool vst3_save(Vst3 *self, vst3_bstream **stream) {
    Header header = {.old_mode = self->old_mode};
    memcpy(header.tag, TAG, sizeof header.tag);
    return transfer_all(write_some, stream, &header, sizeof header) &&
           write_values(write_some, stream, self->shown);
}

/* A damaged state changes nothing. */
bool vst3_load(Vst3 *self, vst3_bstream **stream) {
    Header header;
    float values[COUNT];
    if (!transfer_all(read_some, stream, &header, sizeof header)) return false;
    if (!memcmp(header.tag, TAG, sizeof header.tag)) {
        if (!read_values(read_some, stream, values)) return false;
    } else {
        if (!read_old_values(stream, &header, values)) return false;
        header.old_mode = (uint32_t)values[MODE];
    }
    self->old_mode = header.old_mode <= OLD_MODE_STEPS ? header.old_mode : 0;
    for (int n = 0; n < COUNT; n++)
        if (streamhpss_has_control(self->product, n)) self->shown[n] = self->playing[n] = values[n];
    return true;
}
