/* VST3. One object is the component, the audio processor and the edit controller. */
#pragma once

#include <stddef.h>

#include "core.h"
#include "vst3_abi.h"

enum { COUNT = STREAMHPSS_CONTROL_COUNT, MODE = STREAMHPSS_LATENCY_MODE };

/* Projects name a parameter by its id, or in Ardour by its place in the list. Neither may change.
   0 is the latency, and the controls follow from 1. But a list's normalised values depend on its
   length, and "Latency mode" had three choices in version 0.2. So that parameter remains, hidden,
   and the present list and all later controls come after it. */
enum { LATENCY_ID = 0, OLD_MODE_ID = MODE + 1, OLD_MODE_STEPS = 2, ID_COUNT = COUNT + 2 };

typedef struct {
    /* The host holds a pointer to one of these for each interface. */
    const vst3_component *component;
    const vst3_audio_processor *processor;
    const vst3_process_context_requirements *requirements;
    const vst3_edit_controller *controller;
    _Atomic uint32_t references;

    const StreamhpssProduct *product;
    vst3_component_handler **handler;
    bool host_omits_units;
    double rate;
    int channels;
    /* NULL before the first activation, and after a change of the rate or the channels. */
    Streamhpss *core;
    bool is_active;

    /* The values that the controller shows and saves, and those that the audio has. They are apart
       because a host sets the controller late, which would undo newer automation. */
    _Atomic float shown[COUNT], playing[COUNT];
    _Atomic int old_mode;
    /* The latency that the host was last told of, and the last one that process() output. */
    _Atomic uint32_t announced_latency;
    uint32_t output_latency;
} Vst3;

/* The object that holds an interface. */
#define OWNER(interface, member) ((Vst3 *)((char *)(interface) - offsetof(Vst3, member)))

int32_t vst3_query(Vst3 *self, const vst3_id iid, void **object);
uint32_t vst3_release(Vst3 *self);

/* Defines the three methods that every interface begins with. UNKNOWN lists them in its table. */
#define DEFINE_UNKNOWN(member)                                                         \
    static int32_t member##_query(void *interface, const vst3_id iid, void **object) { \
        return vst3_query(OWNER(interface, member), iid, object);                      \
    }                                                                                  \
    static uint32_t member##_ref(void *interface) {                                    \
        return ++OWNER(interface, member)->references;                                 \
    }                                                                                  \
    static uint32_t member##_unref(void *interface) {                                  \
        return vst3_release(OWNER(interface, member));                                 \
    }
#define UNKNOWN(member) \
    .query_interface = member##_query, .ref = member##_ref, .unref = member##_unref

/* vst3_component.c */
Vst3 *vst3_new(const StreamhpssProduct *product);
void vst3_drop_core(Vst3 *self);

/* vst3_processor.c */
extern const vst3_audio_processor vst3_processor_methods;
extern const vst3_process_context_requirements vst3_requirements_methods;

/* vst3_controller.c */
extern const vst3_edit_controller vst3_controller_methods;
/* Tell the host if the latency has changed. VST3 allows this only on the main thread. */
void vst3_announce_latency(Vst3 *self);

/* vst3_parameters.c */
/* The number of the control that a parameter sets, or -1. */
int vst3_control_of(const Vst3 *self, uint32_t id);
double vst3_to_plain(const Vst3 *self, uint32_t id, double normalised);
double vst3_to_normalised(const Vst3 *self, uint32_t id, double plain);
void vst3_set(Vst3 *self, uint32_t id, double normalised, bool is_from_audio);
uint32_t vst3_latency(const Vst3 *self);

/* vst3_state.c */
bool vst3_save(Vst3 *self, vst3_bstream **stream);
bool vst3_load(Vst3 *self, vst3_bstream **stream);

/* All our texts are ASCII. `target` has room for 128 characters. */
static inline void to_utf16(uint16_t *target, const char *text) {
    int length = 0;
    for (; text[length] && length < 127; length++) target[length] = (uint8_t)text[length];
    target[length] = 0;
}

static inline void to_ascii(char *target, const uint16_t *text) {
    int length = 0;
    for (; length < 127 && text[length]; length++)
        target[length] = text[length] < 128 ? (char)text[length] : '?';
    target[length] = 0;
}
