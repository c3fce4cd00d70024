/* Unpacks a prepared state and calls the engine on it. All signal processing is in Python. */
#include "core.h"

#include <stdlib.h>
#include <string.h>

#define CACHE_LINE 64
/* How far a rate may be from a prepared one, as a factor. */
#define NEAR_ENOUGH 1.21
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

/* What images.py has laid out. */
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

enum { COPY, LINK, CALL };
typedef struct {
    uint32_t kind, place, source, amount;
} Step;
typedef struct {
    uint32_t latency, size, steps, count;
} Image;

static const double rates[] = STREAMHPSS_RATES;
static const Image images[][STREAMHPSS_MODE_COUNT] = STREAMHPSS_IMAGES;
const StreamhpssControl streamhpss_controls[] = STREAMHPSS_CONTROLS;

/* Instance.process, as numba calls it. Of the other routines only the address counts. */
typedef int Routine(int64_t *has_left, void **error, void *state, const float *values,
                    const float *left, const float *right, float *left_out, float *right_out,
                    int64_t frames, int64_t follows_another, int64_t is_leaving);

static Routine *const *routines_for_this_processor(void) {
#ifdef STREAMHPSS_AVX2
    extern Routine STREAMHPSS_AVX2, STREAMHPSS_AVX512;
    static Routine *const avx2[] = {STREAMHPSS_AVX2}, *const avx512[] = {STREAMHPSS_AVX512};
#define HAS __builtin_cpu_supports
    __builtin_cpu_init();
    if (HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2")) {
        bool is_wide = HAS("avx512f") && HAS("avx512vl") && HAS("avx512bw") && HAS("avx512dq");
        return is_wide && HAS("avx512cd") ? avx512 : avx2;
    }
#endif
    extern Routine STREAMHPSS_PLAIN;
    static Routine *const plain[] = {STREAMHPSS_PLAIN};
    return plain;
}

struct Streamhpss {
    Routine *const *routines;
    const Image *modes;
    /* NULL until the first block, whose values say which it is to be. */
    const Image *playing;
    bool follows_another;
    char *state;
};

static double factor_between(double a, double b) { return a > b ? a / b : b / a; }

static size_t nearest_rate(double rate) {
    size_t best = 0;
    for (size_t n = 1; n < COUNT_OF(rates); n++)
        if (factor_between(rate, rates[n]) < factor_between(rate, rates[best])) best = n;
    return best;
}

static const Image *wanted_mode(const Streamhpss *self, const float *values) {
    float value = values[STREAMHPSS_LATENCY_MODE];
    const StreamhpssControl *control = &streamhpss_controls[STREAMHPSS_LATENCY_MODE];
    if (value != value) value = control->initial;
    value = value < control->low ? control->low : value > control->high ? control->high : value;
    return &self->modes[(int)(value + 0.5f)];
}

static void unpack(Streamhpss *self, const Image *image) {
    const Step *steps = (const Step *)(streamhpss_content + image->steps);
    memset(self->state, 0, image->size);
    for (const Step *step = steps; step < steps + image->count; step++) {
        char *place = self->state + step->place;
        if (step->kind == COPY) {
            memcpy(place, streamhpss_content + step->source, step->amount);
        } else if (step->kind == LINK) {
            intptr_t owner = (intptr_t)(self->state + step->amount);
            *(intptr_t *)place = (intptr_t)(streamhpss_content + step->source) - owner;
        } else {
            *(Routine **)place = self->routines[step->source];
        }
    }
    self->playing = image;
}

bool streamhpss_takes(double rate) {
    return rate > 0 && factor_between(rate, rates[nearest_rate(rate)]) < NEAR_ENOUGH;
}

Streamhpss *streamhpss_new(double rate) {
    const Image *modes = images[nearest_rate(rate)];
    size_t size = 0;
    for (int mode = 0; mode < STREAMHPSS_MODE_COUNT; mode++)
        if (modes[mode].size > size) size = modes[mode].size;
    /* One line to align the state, and one for a vector that reads past its last array. */
    Streamhpss *self = malloc(sizeof(Streamhpss) + size + 2 * CACHE_LINE);
    if (!self) return NULL;
    char *state = (char *)(self + 1) + -(uintptr_t)(self + 1) % CACHE_LINE;
    /* Touch every page now, so that the audio thread meets no fault. */
    memset(state, 0, size + CACHE_LINE);
    *self = (Streamhpss){routines_for_this_processor(), modes, NULL, false, state};
    return self;
}

void streamhpss_free(Streamhpss *self) { free(self); }

void streamhpss_reset(Streamhpss *self) {
    self->playing = NULL;
    self->follows_another = false;
}

void streamhpss_process(Streamhpss *self, const float *values, const float *const inputs[2],
                        float *const outputs[2], uint32_t frames) {
    const Image *wanted = wanted_mode(self, values);
    int64_t has_left = 0;
    void *error;
    if (!frames) return;
    if (!self->playing) unpack(self, wanted);
    self->routines[0](&has_left, &error, self->state, values, inputs[0], inputs[1], outputs[0],
                      outputs[1], frames, self->follows_another, wanted != self->playing);
    if (has_left) {
        unpack(self, wanted);
        self->follows_another = true;
    }
}

uint32_t streamhpss_latency(const Streamhpss *self, const float *values) {
    return wanted_mode(self, values)->latency;
}
