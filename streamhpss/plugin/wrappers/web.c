/* WebAssembly. An instance of the module is one fader, which engine.js drives. */
#include <stdlib.h>

#include "core.h"

#define EXPORT_AS(name) __attribute__((export_name(name)))

/* JavaScript fills in the parts that its sample rate uses, before it calls start. */
_Alignas(64) char streamhpss_content[STREAMHPSS_CONTENT_BYTES];

static Streamhpss *core;
static StreamhpssBuffers buffers;
static float values[STREAMHPSS_CONTROL_COUNT];

EXPORT_AS("content") char *web_content(void) { return streamhpss_content; }

EXPORT_AS("values") float *web_values(void) { return values; }

/* Returns the audio buffer, (outputs, channels, frames), or NULL if out of memory. The input goes
   in the place of the first output. The memory does not grow after this. */
EXPORT_AS("start") float *web_start(int index, double rate, int channels, int frames) {
    const StreamhpssProduct *product = &streamhpss_products[index];
    float *audio = calloc(product->output_count * channels * frames, sizeof(float));
    core = streamhpss_new(product, rate, channels);
    if (!audio || !core) return NULL;
    for (int channel = 0; channel < channels; channel++) {
        buffers.inputs[channel] = audio + channel * frames;
        for (int output = 0; output < product->output_count; output++)
            buffers.outputs[output][channel] = audio + (output * channels + channel) * frames;
    }
    return audio;
}

EXPORT_AS("process") void web_process(int frames) {
    streamhpss_process(core, values, &buffers, 0, frames);
}
