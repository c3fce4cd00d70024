/* VST3's IEditController: the parameters, as the host shows and edits them. */
#include <stdatomic.h>
#include <stdio.h>

#include "text.h"
#include "vst3.h"

#define SELF OWNER(interface, controller)
DEFINE_UNKNOWN(controller)

void vst3_announce_latency(Vst3 *self) {
    uint32_t frames = vst3_latency(self);
    /* A host that has set no handler yet will ask for the latency when it activates the plug-in. */
    if (atomic_exchange(&self->announced_latency, frames) != frames && self->handler)
        (*self->handler)->restart_component(self->handler, VST3_RESTART_LATENCY_CHANGED);
}

/* The component has done all of these, since it is the same object. */
static int32_t initialize(void *interface, vst3_funknown **context) { return VST3_OK; }
static int32_t terminate(void *interface) { return VST3_OK; }
static int32_t no_state(void *interface, vst3_bstream **stream) { return VST3_OK; }

/* Only the first plug-in has projects from version 0.2. */
static bool is_listed(const Vst3 *self, uint32_t id) {
    if (id == OLD_MODE_ID) return self->product == streamhpss_products;
    return id == LATENCY_ID || vst3_control_of(self, id) >= 0;
}

static int32_t parameter_count(void *interface) {
    int32_t count = 0;
    for (uint32_t id = 0; id < ID_COUNT; id++) count += is_listed(SELF, id);
    return count;
}

static void describe_control(const Vst3 *self, vst3_param_info *info) {
    int number = vst3_control_of(self, info->param_id);
    const StreamhpssControl *control = &streamhpss_controls[number];
    to_utf16(info->title, control->label);
    to_utf16(info->short_title, control->label);
    to_utf16(info->units, control->unit);
    info->default_normalised_value = vst3_to_normalised(self, info->param_id, control->initial);
    if (control->is_switch || control->choice_count) info->step_count = (int32_t)control->high;
    if (control->choice_count) info->flags |= VST3_PARAM_IS_LIST;
    /* Latency mode too, since Ardour and hosts made with JUCE draw no control without this flag. */
    if (info->param_id != OLD_MODE_ID) info->flags |= VST3_PARAM_CAN_AUTOMATE;
    if (number == STREAMHPSS_BYPASS) info->flags |= VST3_PARAM_IS_BYPASS;
}

static int32_t parameter_info(void *interface, int32_t index, vst3_param_info *info) {
    uint32_t id = 0;
    while (id < ID_COUNT && (!is_listed(SELF, id) || index--)) id++;
    if (id == ID_COUNT) return VST3_INVALID_ARG;
    *info = (vst3_param_info){.param_id = id};
    if (id == LATENCY_ID) {
        to_utf16(info->title, "Latency");
        to_utf16(info->units, "frames");
        info->flags = VST3_PARAM_READ_ONLY | VST3_PARAM_IS_HIDDEN;
        return VST3_OK;
    }
    describe_control(SELF, info);
    if (id == OLD_MODE_ID) {
        to_utf16(info->title, "Old latency mode");
        to_utf16(info->short_title, "Old latency mode");
        info->step_count = OLD_MODE_STEPS;
        info->flags |= VST3_PARAM_IS_HIDDEN;
    }
    return VST3_OK;
}

static int32_t to_text(void *interface, uint32_t id, double normalised, uint16_t *wide) {
    char text[128];
    if (!is_listed(SELF, id)) return VST3_INVALID_ARG;
    double plain = vst3_to_plain(SELF, id, normalised);
    if (id == LATENCY_ID)
        snprintf(text, sizeof text, "%.0f", plain);
    else
        streamhpss_format(vst3_control_of(SELF, id), plain, SELF->host_omits_units, text,
                          sizeof text);
    to_utf16(wide, text);
    return VST3_OK;
}

static int32_t from_text(void *interface, uint32_t id, const uint16_t *wide, double *normalised) {
    char text[128];
    double plain;
    int control = vst3_control_of(SELF, id);
    to_ascii(text, wide);
    if (control < 0 || !streamhpss_parse(control, text, &plain)) return VST3_FALSE;
    if (id == OLD_MODE_ID && plain > OLD_MODE_STEPS) return VST3_FALSE;
    *normalised = vst3_to_normalised(SELF, id, plain);
    return VST3_OK;
}

static double to_plain(void *interface, uint32_t id, double normalised) {
    return vst3_to_plain(SELF, id, normalised);
}

static double to_normalised(void *interface, uint32_t id, double plain) {
    return vst3_to_normalised(SELF, id, plain);
}

static double get_value(void *interface, uint32_t id) {
    Vst3 *self = SELF;
    if (!is_listed(self, id)) return 0;
    if (id == LATENCY_ID) return vst3_to_normalised(self, id, vst3_latency(self));
    if (id == OLD_MODE_ID) return vst3_to_normalised(self, id, self->old_mode);
    return vst3_to_normalised(self, id, self->shown[vst3_control_of(self, id)]);
}

static int32_t set_value(void *interface, uint32_t id, double normalised) {
    if (!is_listed(SELF, id)) return VST3_INVALID_ARG;
    vst3_set(SELF, id, normalised, false);
    vst3_announce_latency(SELF);
    return VST3_OK;
}

static int32_t set_handler(void *interface, vst3_component_handler **handler) {
    if (handler) (*handler)->ref(handler);
    if (SELF->handler) (*SELF->handler)->unref(SELF->handler);
    SELF->handler = handler;
    return VST3_OK;
}

/* The host draws the controls. */
static void *create_view(void *interface, const char *name) { return NULL; }

const vst3_edit_controller vst3_controller_methods = {
    UNKNOWN(controller),
    .initialize = initialize,
    .terminate = terminate,
    .set_component_state = no_state,
    .set_state = no_state,
    .get_state = no_state,
    .get_parameter_count = parameter_count,
    .get_parameter_info = parameter_info,
    .get_parameter_string_for_value = to_text,
    .get_parameter_value_for_string = from_text,
    .normalised_parameter_to_plain = to_plain,
    .plain_parameter_to_normalised = to_normalised,
    .get_parameter_normalised = get_value,
    .set_parameter_normalised = set_value,
    .set_component_handler = set_handler,
    .create_view = create_view,
};
