/* Unpacks an initial state and calls the engine on it. The signal processing is all in the engine,
   which is compiled from the Python source. */
#include "core.h"

#include <stdlib.h>
#include <string.h>

#define CACHE_LINE 64
/* The largest ratio between a host's sample rate and the nearest one that has an image. */
#define MAX_RATE_RATIO 1.21
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

/* Embed images.bin, which images.py writes, as read-only data. */
#if defined(__APPLE__)
#define CONTENT \
    ".const_data\n.private_extern _streamhpss_content\n.balign 64\n_streamhpss_content:\n"
#elif defined(_WIN32)
#define CONTENT ".section .rdata,\"dr\"\n.balign 64\nstreamhpss_content:\n"
#else
#define CONTENT ".section .rodata\n.balign 64\n.hidden streamhpss_content\nstreamhpss_content:\n"
#endif
__asm__(CONTENT ".incbin \"images.bin\"\n.text\n");
extern const char streamhpss_content[];

/* images.py explains the steps and their operands. */
enum { COPY, LINK, SET_FUNCTION };
typedef struct {
    uint32_t kind, target, source, operand;
} Step;
typedef struct {
    uint32_t latency, size, steps, count;
} Image;

static const double rates[] = STREAMHPSS_RATES;
static const Image images[][STREAMHPSS_MODE_COUNT] = STREAMHPSS_IMAGES;
const StreamhpssControl streamhpss_controls[] = STREAMHPSS_CONTROLS;

/* Instance.process, in numba's calling convention. The other routines have other signatures, but
   this file only stores their addresses. */
typedef int Routine(int64_t *has_faded_out, void **error, void *state, const float *values,
                    const float *left, const float *right, float *left_out, float *right_out,
                    int64_t frames, int64_t is_fading_in, int64_t is_fading_out);

static Routine *const *routines_for_this_processor(void) {
#ifdef STREAMHPSS_AVX2
    extern Routine STREAMHPSS_AVX2, STREAMHPSS_AVX512;
    static Routine *const avx2[] = {STREAMHPSS_AVX2}, *const avx512[] = {STREAMHPSS_AVX512};
#define HAS __builtin_cpu_supports
    __builtin_cpu_init();
    if (HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2")) {
        bool has_avx512 = HAS("avx512f") && HAS("avx512vl") && HAS("avx512bw") && HAS("avx512dq");
        return has_avx512 && HAS("avx512cd") ? avx512 : avx2;
    }
#endif
    extern Routine STREAMHPSS_PLAIN;
    static Routine *const plain[] = {STREAMHPSS_PLAIN};
    return plain;
}

struct Streamhpss {
    Routine *const *routines;
    /* The image of each latency mode, at this rate. */
    const Image *modes;
    /* NULL until the first block, whose control values choose the mode. */
    const Image *current;
    bool is_fading_in;
    char *state;
};

static double rate_ratio(double a, double b) { return a > b ? a / b : b / a; }

static size_t nearest_rate(double rate) {
    size_t best = 0;
    for (size_t n = 1; n < COUNT_OF(rates); n++)
        if (rate_ratio(rate, rates[n]) < rate_ratio(rate, rates[best])) best = n;
    return best;
}

static const Image *wanted_mode(const Streamhpss *self, const float *values) {
    float value = values[STREAMHPSS_LATENCY_MODE];
    const StreamhpssControl *control = &streamhpss_controls[STREAMHPSS_LATENCY_MODE];
    if (value != value /* NaN */) value = control->initial;
    value = value < control->low ? control->low : value > control->high ? control->high : value;
    return &self->modes[(int)(value + 0.5f)];
}

static void unpack(Streamhpss *self, const Image *image) {
    const Step *steps = (const Step *)(streamhpss_content + image->steps);
    memset(self->state, 0, image->size);
    for (const Step *step = steps; step < steps + image->count; step++) {
        char *target = self->state + step->target;
        if (step->kind == COPY) {
            memcpy(target, streamhpss_content + step->source, step->operand);
        } else if (step->kind == LINK) {
            intptr_t owner = (intptr_t)(self->state + step->operand);
            *(intptr_t *)target = (intptr_t)(streamhpss_content + step->source) - owner;
        } else {
            *(Routine **)target = self->routines[step->source];
        }
    }
    self->current = image;
}

bool streamhpss_supports_rate(double rate) {
    return rate > 0 && rate_ratio(rate, rates[nearest_rate(rate)]) < MAX_RATE_RATIO;
}

Streamhpss *streamhpss_new(double rate) {
    const Image *modes = images[nearest_rate(rate)];
    size_t size = 0;
    for (int mode = 0; mode < STREAMHPSS_MODE_COUNT; mode++)
        if (modes[mode].size > size) size = modes[mode].size;
    /* One extra cache line aligns the state. Another allows SIMD reads past its last array. */
    Streamhpss *self = malloc(sizeof(Streamhpss) + size + 2 * CACHE_LINE);
    if (!self) return NULL;
    char *state = (char *)(self + 1) + -(uintptr_t)(self + 1) % CACHE_LINE;
    /* Touch every page now, to avoid page faults on the audio thread. */
    memset(state, 0, size + CACHE_LINE);
    *self = (Streamhpss){routines_for_this_processor(), modes, NULL, false, state};
    return self;
}

void streamhpss_free(Streamhpss *self) { free(self); }

void streamhpss_reset(Streamhpss *self) {
    self->current = NULL;
    self->is_fading_in = false;
}

void streamhpss_process(Streamhpss *self, const float *values, const float *const inputs[2],
                        float *const outputs[2], uint32_t frames) {
    const Image *wanted = wanted_mode(self, values);
    int64_t has_faded_out = 0;
    void *error;
    if (!frames) return;
    if (!self->current) unpack(self, wanted);
    self->routines[0](&has_faded_out, &error, self->state, values, inputs[0], inputs[1], outputs[0],
                      outputs[1], frames, self->is_fading_in, wanted != self->current);
    if (has_faded_out) {
        unpack(self, wanted);
        self->is_fading_in = true;
    }
}

uint32_t streamhpss_latency(const Streamhpss *self, const float *values) {
    return wanted_mode(self, values)->latency;
}
