/* CLAP, on the headers that DPF carries. DPF's own wrapper ignores a reset, and crashes in a host
   that has no latency extension. A parameter's id is the number of its control. */
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "clap/entry.h"
#include "clap/ext/audio-ports.h"
#include "clap/ext/latency.h"
#include "clap/ext/params.h"
#include "clap/ext/state.h"
#include "clap/plugin-factory.h"
#include "core.h"

enum { COUNT = STREAMHPSS_CONTROL_COUNT, MODE = STREAMHPSS_LATENCY_MODE };

typedef struct {
    clap_plugin_t plugin;
    const clap_host_t *host;
    /* NULL unless the plug-in is active. CLAP forbids a change of latency while it is, so it keeps
       held_mode until the host restarts it. */
    Streamhpss *core;
    float held_mode;
    uint32_t latency;
    _Atomic float values[COUNT];
} Clap;

#define SELF ((Clap *)plugin->plugin_data)

static void set_value(Clap *self, clap_id id, double value) {
    if (id >= COUNT) return;
    bool is_new_mode = id == MODE && self->values[MODE] != (float)value;
    self->values[id] = (float)value;
    if (is_new_mode && self->core) self->host->request_restart(self->host);
}

static void handle_event(Clap *self, const clap_event_header_t *header) {
    if (header->space_id == CLAP_CORE_EVENT_SPACE_ID && header->type == CLAP_EVENT_PARAM_VALUE) {
        const clap_event_param_value_t *event = (const clap_event_param_value_t *)header;
        set_value(self, event->param_id, event->value);
    }
}

static void read_values(Clap *self, float *values) {
    for (int n = 0; n < COUNT; n++) values[n] = n == MODE ? self->held_mode : self->values[n];
}

/* Parameters */

static uint32_t parameter_count(const clap_plugin_t *plugin) { return COUNT; }

static bool parameter_info(const clap_plugin_t *plugin, uint32_t id, clap_param_info_t *info) {
    if (id >= COUNT) return false;
    const StreamhpssControl *control = &streamhpss_controls[id];
    *info = (clap_param_info_t){.id = id,
                                .min_value = control->low,
                                .max_value = control->high,
                                .default_value = control->initial};
    if (id != MODE) info->flags |= CLAP_PARAM_IS_AUTOMATABLE;
    if (id == MODE || control->is_switch) info->flags |= CLAP_PARAM_IS_STEPPED;
    if (id == STREAMHPSS_BYPASS) info->flags |= CLAP_PARAM_IS_BYPASS;
    snprintf(info->name, sizeof info->name, "%s", control->label);
    return true;
}

static bool parameter_value(const clap_plugin_t *plugin, clap_id id, double *value) {
    if (id < COUNT) *value = SELF->values[id];
    return id < COUNT;
}

static const char *label_for(const StreamhpssControl *control, double value) {
    if (control->is_switch) return value >= 0.5 ? "on" : "off";
    if (value >= 0 && value + 0.5 < control->choice_count)
        return control->choices[(int)(value + 0.5)];
    return *control->unit && value <= control->low ? "silence" : NULL;
}

static bool to_text(const clap_plugin_t *plugin, clap_id id, double value, char *text,
                    uint32_t size) {
    if (id >= COUNT) return false;
    const char *word = label_for(&streamhpss_controls[id], value),
               *unit = streamhpss_controls[id].unit;
    if (word)
        snprintf(text, size, "%s", word);
    else
        snprintf(text, size, *unit ? "%.1f %s" : "%.2f%s", value, unit);
    return true;
}

static bool from_text(const clap_plugin_t *plugin, clap_id id, const char *text, double *value) {
    if (id >= COUNT) return false;
    const StreamhpssControl *control = &streamhpss_controls[id];
    for (*value = control->low; *value <= control->high; *value += 1) {
        const char *word = label_for(control, *value);
        if (word && !strcmp(word, text)) return true;
    }
    char *end;
    *value = strtod(text, &end);
    return end != text;
}

static void flush(const clap_plugin_t *plugin, const clap_input_events_t *events,
                  const clap_output_events_t *replies) {
    for (uint32_t n = 0; n < events->size(events); n++) handle_event(SELF, events->get(events, n));
}

/* The saved state: its version, a count, and that many floats. Later controls are appended. */

typedef struct {
    uint32_t version, count;
    float values[COUNT];
} Saved;

static bool save(const clap_plugin_t *plugin, const clap_ostream_t *stream) {
    Saved saved = {1, COUNT, {0}};
    for (int n = 0; n < COUNT; n++) saved.values[n] = SELF->values[n];
    for (int64_t done = 0, step; done < (int64_t)sizeof saved; done += step)
        if ((step = stream->write(stream, (char *)&saved + done, sizeof saved - done)) <= 0)
            return false;
    return true;
}

static bool read_all(const clap_istream_t *stream, void *bytes, int64_t size) {
    for (int64_t done = 0, step; done < size; done += step)
        if ((step = stream->read(stream, (char *)bytes + done, size - done)) <= 0) return false;
    return true;
}

static bool load(const clap_plugin_t *plugin, const clap_istream_t *stream) {
    Saved saved;
    if (!read_all(stream, &saved, offsetof(Saved, values)) || saved.version != 1) return false;
    uint32_t count = saved.count < COUNT ? saved.count : COUNT;
    if (!read_all(stream, saved.values, count * sizeof(float))) return false;
    for (uint32_t n = 0; n < COUNT; n++)
        set_value(SELF, n, n < count ? saved.values[n] : streamhpss_controls[n].initial);
    const clap_host_params_t *host = SELF->host->get_extension(SELF->host, CLAP_EXT_PARAMS);
    if (host) host->rescan(SELF->host, CLAP_PARAM_RESCAN_VALUES);
    return true;
}

/* Audio */

static uint32_t port_count(const clap_plugin_t *plugin, bool is_input) { return 1; }

static bool port_info(const clap_plugin_t *plugin, uint32_t index, bool is_input,
                      clap_audio_port_info_t *info) {
    *info = (clap_audio_port_info_t){0, "Stereo", CLAP_AUDIO_PORT_IS_MAIN, 2, CLAP_PORT_STEREO, 0};
    return index == 0;
}

static uint32_t latency(const clap_plugin_t *plugin) { return SELF->latency; }

static bool activate(const clap_plugin_t *plugin, double rate, uint32_t fewest, uint32_t most) {
    Clap *self = SELF;
    float values[COUNT];
    if (!streamhpss_supports_rate(rate) || !(self->core = streamhpss_new(rate))) return false;
    self->held_mode = self->values[MODE];
    read_values(self, values);
    uint32_t before = self->latency;
    self->latency = streamhpss_latency(self->core, values);
    const clap_host_latency_t *host = self->host->get_extension(self->host, CLAP_EXT_LATENCY);
    if (host && self->latency != before) host->changed(self->host);
    return true;
}

static void deactivate(const clap_plugin_t *plugin) {
    streamhpss_free(SELF->core);
    SELF->core = NULL;
}

static void reset(const clap_plugin_t *plugin) {
    if (SELF->core) streamhpss_reset(SELF->core);
}

/* Each event takes effect at its own frame. */
static clap_process_status process(const clap_plugin_t *plugin, const clap_process_t *job) {
    if (!job->audio_inputs_count || !job->audio_outputs_count) return CLAP_PROCESS_ERROR;
    float **in = job->audio_inputs->data32, **out = job->audio_outputs->data32, values[COUNT];
    const clap_input_events_t *events = job->in_events;
    uint32_t count = events ? events->size(events) : 0;
    for (uint32_t n = 0, at = 0; n <= count; n++) {
        const clap_event_header_t *event = n < count ? events->get(events, n) : NULL;
        uint32_t end = event && event->time < job->frames_count ? event->time : job->frames_count;
        if (end > at) {
            read_values(SELF, values);
            streamhpss_process(SELF->core, values, (const float *[]){in[0] + at, in[1] + at},
                               (float *[]){out[0] + at, out[1] + at}, end - at);
            at = end;
        }
        if (event) handle_event(SELF, event);
    }
    return CLAP_PROCESS_CONTINUE;
}

/* Entry points */

static const void *extension(const clap_plugin_t *plugin, const char *id) {
    static const clap_plugin_audio_ports_t ports = {port_count, port_info};
    static const clap_plugin_latency_t delay = {latency};
    static const clap_plugin_state_t state = {save, load};
    static const clap_plugin_params_t parameters = {
        parameter_count, parameter_info, parameter_value, to_text, from_text, flush,
    };
    if (!strcmp(id, CLAP_EXT_AUDIO_PORTS)) return &ports;
    if (!strcmp(id, CLAP_EXT_LATENCY)) return &delay;
    if (!strcmp(id, CLAP_EXT_STATE)) return &state;
    return strcmp(id, CLAP_EXT_PARAMS) ? NULL : &parameters;
}

static bool succeed(const clap_plugin_t *plugin) { return true; }
static void do_nothing(const clap_plugin_t *plugin) {}

static void destroy(const clap_plugin_t *plugin) {
    deactivate(plugin);
    free(SELF);
}

static const char *features[] = {"audio-effect", "utility", "stereo", NULL};
static const clap_plugin_descriptor_t descriptor = {
    CLAP_VERSION_INIT,       "streamhpss.stereo", "streamhpss", "streamhpss", "", "", "",
    STREAMHPSS_VERSION_TEXT, STREAMHPSS_SUMMARY,  features,
};

static uint32_t plugin_count(const clap_plugin_factory_t *factory) { return 1; }

static const clap_plugin_descriptor_t *describe(const clap_plugin_factory_t *factory,
                                                uint32_t index) {
    return index == 0 ? &descriptor : NULL;
}

static const clap_plugin_t *create(const clap_plugin_factory_t *factory, const clap_host_t *host,
                                   const char *id) {
    Clap *self = strcmp(id, descriptor.id) ? NULL : calloc(1, sizeof(Clap));
    if (!self) return NULL;
    self->plugin = (clap_plugin_t){
        .desc = &descriptor,
        .plugin_data = self,
        .init = succeed,
        .destroy = destroy,
        .activate = activate,
        .deactivate = deactivate,
        .start_processing = succeed,
        .stop_processing = do_nothing,
        .reset = reset,
        .process = process,
        .get_extension = extension,
        .on_main_thread = do_nothing,
    };
    self->host = host;
    for (int n = 0; n < COUNT; n++) self->values[n] = streamhpss_controls[n].initial;
    return &self->plugin;
}

static bool entry_init(const char *path) { return true; }
static void entry_deinit(void) {}

static const void *find_factory(const char *id) {
    static const clap_plugin_factory_t factory = {plugin_count, describe, create};
    return strcmp(id, CLAP_PLUGIN_FACTORY_ID) ? NULL : &factory;
}

CLAP_EXPORT const clap_plugin_entry_t clap_entry = {CLAP_VERSION_INIT, entry_init, entry_deinit,
                                                    find_factory};
