/* Unpacks an initial state and calls the engine on it. The signal processing is all in the engine,
   which is compiled from the Python source. */
#include "core.h"

#include <stdlib.h>
#include <string.h>

#ifdef STREAMHPSS_AVX2
#include "x86.h"
#endif

#define CACHE_LINE 64
/* The smallest on any target. */
#define PAGE_BYTES 4096
#define BLOCK STREAMHPSS_BLOCK_FRAMES
/* Long enough for every stage to run, since it is several hops of the default mode. */
#define WARM_UP_SECONDS 0.04
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

/* images.py explains the content, the steps and their operands. */
extern const char streamhpss_content[];
enum { COPY, LINK, SET_FUNCTION };
typedef struct {
    uint32_t kind, target, source, length, owner;
} Step;
typedef struct {
    uint32_t latency, size, steps, count;
} Image;

static const double rates[] = STREAMHPSS_RATES;
static const Image images[][STREAMHPSS_MAX_CHANNELS][STREAMHPSS_MODE_COUNT] = STREAMHPSS_IMAGES;

/* Instance.process, and the routines that it calls by address, in numba's calling convention. */
typedef int Process(int64_t *has_faded_out, void **error, void *state, const float *values,
                    float *audio, int64_t frames, int64_t product, int64_t is_fading_in,
                    int64_t is_fading_out);
typedef int Routine(void **result, void **error, void *state, void *argument);
typedef struct {
    Process *process;
    Routine *routines[STREAMHPSS_ROUTINE_COUNT];
} Code;

#define CODE(process, ...)                                 \
    {                                                      \
        extern Process process;                            \
        extern Routine __VA_ARGS__;                        \
        static const Code code = {process, {__VA_ARGS__}}; \
        return &code;                                      \
    }
/* This expands a list of symbols before CODE splits it. */
#define RETURN_CODE(symbols) CODE(symbols)

static const Code *code_for_this_processor(void) {
#ifdef STREAMHPSS_AVX2
    int level = x86_level();
    if (level == 4) RETURN_CODE(STREAMHPSS_AVX512)
    if (level == 3) RETURN_CODE(STREAMHPSS_AVX2)
#endif
    RETURN_CODE(STREAMHPSS_PLAIN)
}

struct Streamhpss {
    const Code *code;
    const StreamhpssProduct *product;
    int channels;
    /* The image of each latency mode, for this rate and these channels. */
    const Image *modes;
    /* NULL until the first block, whose control values choose the mode. */
    const Image *current;
    bool is_fading_in;
    char *state;
    /* The engine finds its input in the place of the first output. */
    float audio[STREAMHPSS_MAX_OUTPUTS][STREAMHPSS_MAX_CHANNELS][BLOCK];
};

static double rate_ratio(double a, double b) { return a > b ? a / b : b / a; }

static size_t nearest_rate(double rate) {
    size_t best = 0;
    for (size_t n = 1; n < COUNT_OF(rates); n++)
        if (rate_ratio(rate, rates[n]) < rate_ratio(rate, rates[best])) best = n;
    return best;
}

static int mode_index(float value) {
    return (int)streamhpss_valid_value(STREAMHPSS_LATENCY_MODE, value);
}

static const Step *steps_of(const Image *image) {
    return (const Step *)(streamhpss_content + image->steps);
}

static void unpack(Streamhpss *self, const Image *image) {
    memset(self->state, 0, image->size);
    for (const Step *step = steps_of(image); step < steps_of(image) + image->count; step++) {
        char *target = self->state + step->target;
        if (step->kind == COPY) {
            memcpy(target, streamhpss_content + step->source, step->length);
        } else if (step->kind == LINK) {
            int64_t owner = (uintptr_t)(self->state + step->owner);
            *(int64_t *)target = (int64_t)(uintptr_t)(streamhpss_content + step->source) - owner;
        } else {
            *(int64_t *)target = (uintptr_t)self->code->routines[step->source];
        }
    }
    self->current = image;
}

/* The system maps a page at its first use, which may wait for the disk. These functions use
   everything that the audio thread will, in any latency mode. */

static void read_pages(const volatile char *start, size_t length) {
    for (size_t at = 0; at < length; at += PAGE_BYTES) (void)start[at];
    if (length) (void)start[length - 1];
}

static void write_pages(volatile char *start, size_t length) {
    for (size_t at = 0; at < length; at += PAGE_BYTES) start[at] = 0;
    start[length - 1] = 0;
}

static void read_constants(const Image *image) {
    for (const Step *step = steps_of(image); step < steps_of(image) + image->count; step++)
        if (step->kind != SET_FUNCTION) read_pages(streamhpss_content + step->source, step->length);
}

/* This maps the engine's code, and the code and tables of the maths library. */
static void warm_up(Streamhpss *self, double rate) {
    float values[STREAMHPSS_CONTROL_COUNT], noise[BLOCK];
    for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++) values[n] = streamhpss_controls[n].initial;
    /* A linear congruential generator. */
    for (uint32_t n = 0, seed = 1; n < BLOCK; n++)
        noise[n] = (float)(seed = seed * 1664525 + 1013904223) / (float)UINT32_MAX - 0.5f;
    StreamhpssBuffers buffers = {.inputs = {noise}};
    for (int done = 0; done < WARM_UP_SECONDS * rate; done += BLOCK) {
        /* The last blocks are at other gains and another hardness, which take other paths. */
        if (2 * done > WARM_UP_SECONDS * rate)
            for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++)
                if (!streamhpss_controls[n].is_switch && n != STREAMHPSS_LATENCY_MODE)
                    values[n] = (streamhpss_controls[n].low + streamhpss_controls[n].high) / 2;
        streamhpss_process(self, values, &buffers, 0, BLOCK);
    }
    streamhpss_reset(self);
}

bool streamhpss_supports_rate(double rate) {
    return rate >= STREAMHPSS_LOWEST_RATE && rate <= STREAMHPSS_HIGHEST_RATE;
}

uint32_t streamhpss_latency(double rate, float mode) {
    return images[nearest_rate(rate)][0][mode_index(mode)].latency;
}

Streamhpss *streamhpss_new(const StreamhpssProduct *product, double rate, int channels) {
    const Image *modes = images[nearest_rate(rate)][channels - 1];
    size_t size = 0;
    for (int mode = 0; mode < STREAMHPSS_MODE_COUNT; mode++) {
        if (modes[mode].size > size) size = modes[mode].size;
        read_constants(&modes[mode]);
    }
    /* One extra cache line aligns the state. Another allows SIMD reads past its last array. */
    size += sizeof(Streamhpss) + 2 * CACHE_LINE;
    Streamhpss *self = calloc(1, size);
    if (!self) return NULL;
    write_pages((char *)self, size);
    self->code = code_for_this_processor();
    self->product = product;
    self->channels = channels;
    self->modes = modes;
    self->state = (char *)(self + 1) + -(uintptr_t)(self + 1) % CACHE_LINE;
    warm_up(self, rate);
    return self;
}

void streamhpss_free(Streamhpss *self) { free(self); }

void streamhpss_reset(Streamhpss *self) {
    self->current = NULL;
    self->is_fading_in = false;
}

/* Copy samples, with zero for each denormal. They are slow here, and in the next plug-in too. */
static void copy_normal(float *target, const float *source, uint32_t frames) {
    enum { EXPONENT_BITS = 0x7F800000 };
    for (uint32_t n = 0; n < frames; n++) {
        uint32_t bits;
        memcpy(&bits, source + n, sizeof bits);
        bits = bits & EXPONENT_BITS ? bits : 0;
        memcpy(target + n, &bits, sizeof bits);
    }
}

void streamhpss_process(Streamhpss *self, const float *values, const StreamhpssBuffers *buffers,
                        uint32_t start, uint32_t end) {
    const Image *wanted = &self->modes[mode_index(values[STREAMHPSS_LATENCY_MODE])];
    for (uint32_t frames; start < end; start += frames) {
        frames = end - start < BLOCK ? end - start : BLOCK;
        if (!self->current) unpack(self, wanted);
        for (int channel = 0; channel < self->channels; channel++) {
            if (buffers->inputs[channel])
                copy_normal(self->audio[0][channel], buffers->inputs[channel] + start, frames);
            else
                memset(self->audio[0][channel], 0, frames * sizeof(float));
        }
        int64_t has_faded_out = 0;
        void *error;
        self->code->process(&has_faded_out, &error, self->state, values, (float *)self->audio,
                            frames, self->product - streamhpss_products, self->is_fading_in,
                            wanted != self->current);
        for (int output = 0; output < self->product->output_count; output++) {
            for (int channel = 0; channel < self->channels; channel++) {
                float *target = buffers->outputs[output][channel];
                if (target) copy_normal(target + start, self->audio[output][channel], frames);
            }
        }
        if (has_faded_out) {
            unpack(self, wanted);
            self->is_fading_in = true;
        }
    }
}
