/* VST3's IComponent: the object's life, its buses and its activation. */
#include <stdlib.h>
#include <string.h>

#include "vst3.h"

/* A host may ask for the latency before it gives a rate. */
#define ASSUMED_RATE 44100

#define SELF OWNER(interface, component)
DEFINE_UNKNOWN(component)

int32_t vst3_query(Vst3 *self, const vst3_id iid, void **object) {
    const struct {
        const uint8_t *iid;
        void *interface;
    } offered[] = {
        {vst3_funknown_iid, &self->component},
        {vst3_plugin_base_iid, &self->component},
        {vst3_component_iid, &self->component},
        {vst3_audio_processor_iid, &self->processor},
        {vst3_process_context_requirements_iid, &self->requirements},
        {vst3_edit_controller_iid, &self->controller},
    };
    for (size_t n = 0; n < sizeof offered / sizeof *offered; n++) {
        if (memcmp(iid, offered[n].iid, sizeof(vst3_id))) continue;
        self->references++;
        *object = offered[n].interface;
        return VST3_OK;
    }
    *object = NULL;
    return VST3_NO_INTERFACE;
}

void vst3_drop_core(Vst3 *self) {
    streamhpss_free(self->core);
    self->core = NULL;
}

uint32_t vst3_release(Vst3 *self) {
    uint32_t left = --self->references;
    if (left) return left;
    vst3_drop_core(self);
    free(self);
    return 0;
}

/* Other hosts put a parameter's unit after its text, but Ardour and its relatives do not. */
static bool omits_units(vst3_funknown **context) {
    vst3_host_application **host = NULL;
    uint16_t wide[128] = {0};
    char name[128];
    if (!context) return false;
    if ((*context)->query_interface(context, vst3_host_application_iid, (void **)&host) || !host)
        return false;
    (*host)->get_name(host, wide);
    (*host)->unref(host);
    to_ascii(name, wide);
    return strstr(name, "Ardour") || strstr(name, "Mixbus");
}

static int32_t initialize(void *interface, vst3_funknown **context) {
    SELF->host_omits_units = omits_units(context);
    return VST3_OK;
}

static int32_t terminate(void *interface) {
    vst3_controller_methods.set_component_handler(&SELF->controller, NULL);
    return VST3_OK;
}

/* There is no separate class for the controller. */
static int32_t controller_class_id(void *interface, vst3_id class_id) {
    return VST3_NOT_IMPLEMENTED;
}

static int32_t set_io_mode(void *interface, int32_t mode) { return VST3_NOT_IMPLEMENTED; }

static int32_t routing_info(void *interface, void *input, void *output) {
    return VST3_NOT_IMPLEMENTED;
}

static int32_t bus_count(void *interface, int32_t media, int32_t direction) {
    if (media != VST3_AUDIO) return 0;
    return direction == VST3_INPUT ? 1 : SELF->product->output_count;
}

static int32_t bus_info(void *interface, int32_t media, int32_t direction, int32_t bus,
                        vst3_bus_info *info) {
    if (bus < 0 || bus >= bus_count(interface, media, direction)) return VST3_INVALID_ARG;
    *info = (vst3_bus_info){.media_type = media,
                            .direction = direction,
                            .channel_count = SELF->channels,
                            .bus_type = bus ? VST3_AUX : VST3_MAIN,
                            .flags = VST3_DEFAULT_ACTIVE};
    to_utf16(info->bus_name, direction == VST3_INPUT ? "Input" : SELF->product->outputs[bus]);
    return VST3_OK;
}

/* process() uses whichever buses come with buffers. */
static int32_t activate_bus(void *interface, int32_t media, int32_t direction, int32_t bus,
                            uint8_t is_on) {
    return bus >= 0 && bus < bus_count(interface, media, direction) ? VST3_OK : VST3_INVALID_ARG;
}

/* The engine outlives a deactivation, since some hosts restart a plug-in while it plays. */
static int32_t set_active(void *interface, uint8_t is_on) {
    Vst3 *self = SELF;
    self->is_active = false;
    if (!is_on) return VST3_OK;
    if (!self->core) {
        if (!streamhpss_supports_rate(self->rate)) return VST3_FALSE;
        self->core = streamhpss_new(self->product, self->rate, self->channels);
        if (!self->core) return VST3_NOMEM;
    }
    streamhpss_reset(self->core);
    for (int n = 0; n < COUNT; n++) self->playing[n] = self->shown[n];
    self->is_active = true;
    return VST3_OK;
}

static int32_t set_state(void *interface, vst3_bstream **stream) {
    if (!stream || !vst3_load(SELF, stream)) return VST3_FALSE;
    vst3_announce_latency(SELF);
    return VST3_OK;
}

static int32_t get_state(void *interface, vst3_bstream **stream) {
    return stream && vst3_save(SELF, stream) ? VST3_OK : VST3_FALSE;
}

static const vst3_component methods = {
    UNKNOWN(component),
    .initialize = initialize,
    .terminate = terminate,
    .get_controller_class_id = controller_class_id,
    .set_io_mode = set_io_mode,
    .get_bus_count = bus_count,
    .get_bus_info = bus_info,
    .get_routing_info = routing_info,
    .activate_bus = activate_bus,
    .set_active = set_active,
    .set_state = set_state,
    .get_state = get_state,
};

Vst3 *vst3_new(const StreamhpssProduct *product) {
    Vst3 *self = calloc(1, sizeof(Vst3));
    if (!self) return NULL;
    self->component = &methods;
    self->processor = &vst3_processor_methods;
    self->requirements = &vst3_requirements_methods;
    self->controller = &vst3_controller_methods;
    self->references = 1;
    self->product = product;
    self->rate = ASSUMED_RATE;
    self->channels = STREAMHPSS_MAX_CHANNELS;
    for (int n = 0; n < COUNT; n++)
        self->shown[n] = self->playing[n] = streamhpss_controls[n].initial;
    self->old_mode = (int)streamhpss_controls[MODE].initial;
    self->announced_latency = vst3_latency(self);
    return self;
}
