/* CLAP. A parameter's id is the number of its control. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "clap_abi.h"
#include "core.h"
#include "export.h"
#include "refusal.h"
#include "saved.h"
#include "text.h"

#define CLAP_VERSION {1, 1, 1}

enum { COUNT = STREAMHPSS_CONTROL_COUNT, MODE = STREAMHPSS_LATENCY_MODE };

typedef struct {
    clap_plugin_t plugin;
    const clap_host_t *host;
    const StreamhpssProduct *product;
    uint32_t channels;
    /* NULL unless the plug-in is active. CLAP forbids a change of latency while it is, so it keeps
       held_mode until the host restarts it. */
    Streamhpss *core;
    float held_mode;
    uint32_t latency;
    _Atomic float values[COUNT];
} Clap;

#define SELF ((Clap *)plugin->plugin_data)

static void set_value(Clap *self, uint32_t id, double value) {
    if (!streamhpss_has_control(self->product, id)) return;
    float valid = streamhpss_valid_value(id, value);
    bool is_new_mode = id == MODE && self->values[MODE] != valid;
    self->values[id] = valid;
    if (is_new_mode && self->core) self->host->request_restart(self->host);
}

static void handle_event(Clap *self, const clap_event_header_t *header) {
    if (header->space_id == CLAP_CORE_EVENT_SPACE_ID && header->type == CLAP_EVENT_PARAM_VALUE) {
        const clap_event_param_value_t *event = (const clap_event_param_value_t *)header;
        set_value(self, event->param_id, event->value);
    }
}

/* Parameters */

static uint32_t parameter_count(const clap_plugin_t *plugin) {
    return SELF->product->control_count;
}

static bool parameter_info(const clap_plugin_t *plugin, uint32_t index, clap_param_info_t *info) {
    if (index >= parameter_count(plugin)) return false;
    uint32_t id = SELF->product->controls[index];
    const StreamhpssControl *control = &streamhpss_controls[id];
    *info = (clap_param_info_t){.id = id,
                                .min_value = control->low,
                                .max_value = control->high,
                                .default_value = control->initial};
    if (id != MODE) info->flags |= CLAP_PARAM_IS_AUTOMATABLE;
    if (control->choice_count || control->is_switch) info->flags |= CLAP_PARAM_IS_STEPPED;
    if (id == STREAMHPSS_BYPASS) info->flags |= CLAP_PARAM_IS_BYPASS;
    snprintf(info->name, sizeof info->name, "%s", control->label);
    return true;
}

static bool parameter_value(const clap_plugin_t *plugin, uint32_t id, double *value) {
    if (!streamhpss_has_control(SELF->product, id)) return false;
    *value = SELF->values[id];
    return true;
}

static bool to_text(const clap_plugin_t *plugin, uint32_t id, double value, char *text,
                    uint32_t size) {
    if (!streamhpss_has_control(SELF->product, id)) return false;
    if (*streamhpss_controls[id].unit && value <= streamhpss_controls[id].low)
        snprintf(text, size, STREAMHPSS_SILENCE);
    else
        streamhpss_format(id, value, true, text, size);
    return true;
}

static bool from_text(const clap_plugin_t *plugin, uint32_t id, const char *text, double *value) {
    return streamhpss_has_control(SELF->product, id) && streamhpss_parse(id, text, value);
}

static void flush(const clap_plugin_t *plugin, const clap_input_events_t *events,
                  const void *replies) {
    for (uint32_t n = 0; n < events->size(events); n++) handle_event(SELF, events->get(events, n));
}

/* The saved state */

static int64_t write_some(const void *stream, void *bytes, int64_t size) {
    return ((const clap_ostream_t *)stream)->write(stream, bytes, size);
}

static int64_t read_some(const void *stream, void *bytes, int64_t size) {
    return ((const clap_istream_t *)stream)->read(stream, bytes, size);
}

static bool save(const clap_plugin_t *plugin, const clap_ostream_t *stream) {
    return write_values(write_some, stream, SELF->values);
}

static bool load(const clap_plugin_t *plugin, const clap_istream_t *stream) {
    float values[COUNT];
    if (!read_values(read_some, stream, values)) return false;
    for (uint32_t n = 0; n < COUNT; n++) set_value(SELF, n, values[n]);
    const clap_host_params_t *host = SELF->host->get_extension(SELF->host, CLAP_EXT_PARAMS);
    if (host) host->rescan(SELF->host, CLAP_PARAM_RESCAN_VALUES);
    return true;
}

/* Audio ports. A configuration's id is its number of channels. */

static const char *port_type(uint32_t channels) {
    return channels == 1 ? CLAP_PORT_MONO : CLAP_PORT_STEREO;
}

static uint32_t port_count(const clap_plugin_t *plugin, bool is_input) {
    return is_input ? 1 : SELF->product->output_count;
}

static bool port_info(const clap_plugin_t *plugin, uint32_t index, bool is_input,
                      clap_audio_port_info_t *info) {
    if (index >= port_count(plugin, is_input)) return false;
    *info = (clap_audio_port_info_t){.id = index,
                                     .flags = index ? 0 : CLAP_AUDIO_PORT_IS_MAIN,
                                     .channel_count = SELF->channels,
                                     .port_type = port_type(SELF->channels),
                                     .in_place_pair = index ? CLAP_INVALID_ID : 0};
    snprintf(info->name, sizeof info->name, "%s",
             is_input ? "Input" : SELF->product->outputs[index]);
    return true;
}

static uint32_t configuration_count(const clap_plugin_t *plugin) { return STREAMHPSS_MAX_CHANNELS; }

static bool configuration_info(const clap_plugin_t *plugin, uint32_t index,
                               clap_audio_ports_config_t *info) {
    if (index >= STREAMHPSS_MAX_CHANNELS) return false;
    uint32_t channels = STREAMHPSS_MAX_CHANNELS - index;
    *info = (clap_audio_ports_config_t){.id = channels,
                                        .input_port_count = 1,
                                        .output_port_count = SELF->product->output_count,
                                        .has_main_input = true,
                                        .main_input_channel_count = channels,
                                        .main_input_port_type = port_type(channels),
                                        .has_main_output = true,
                                        .main_output_channel_count = channels,
                                        .main_output_port_type = port_type(channels)};
    snprintf(info->name, sizeof info->name, channels == 1 ? "Mono" : "Stereo");
    return true;
}

static bool select_configuration(const clap_plugin_t *plugin, uint32_t id) {
    if (SELF->core || id < 1 || id > STREAMHPSS_MAX_CHANNELS) return false;
    SELF->channels = id;
    return true;
}

/* Processing */

static uint32_t latency(const clap_plugin_t *plugin) { return SELF->latency; }

static bool activate(const clap_plugin_t *plugin, double rate, uint32_t fewest, uint32_t most) {
    Clap *self = SELF;
    if (!accept_rate(rate)) return false;
    if (!(self->core = streamhpss_new(self->product, rate, self->channels))) return false;
    self->held_mode = self->values[MODE];
    uint32_t before = self->latency;
    self->latency = streamhpss_latency(rate, self->held_mode);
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

static float *channel_of(const clap_audio_buffer_t *ports, uint32_t count, uint32_t port,
                         uint32_t channel) {
    bool exists = port < count && ports[port].data32 && channel < ports[port].channel_count;
    return exists ? ports[port].data32[channel] : NULL;
}

/* Each event takes effect at its own frame. */
static int32_t process(const clap_plugin_t *plugin, const clap_process_t *job) {
    Clap *self = SELF;
    if (!self->core) return CLAP_PROCESS_ERROR;
    StreamhpssBuffers buffers = {0};
    for (uint32_t channel = 0; channel < self->channels; channel++) {
        buffers.inputs[channel] =
            channel_of(job->audio_inputs, job->audio_inputs_count, 0, channel);
        for (int port = 0; port < self->product->output_count; port++)
            buffers.outputs[port][channel] =
                channel_of(job->audio_outputs, job->audio_outputs_count, port, channel);
    }
    for (uint32_t port = 0; port < job->audio_outputs_count; port++)
        job->audio_outputs[port].constant_mask = 0;
    const clap_input_events_t *events = job->in_events;
    uint32_t count = events ? events->size(events) : 0;
    for (uint32_t n = 0, at = 0; n <= count; n++) {
        const clap_event_header_t *event = n < count ? events->get(events, n) : NULL;
        uint32_t end = event && event->time < job->frames_count ? event->time : job->frames_count;
        if (end > at) {
            float values[COUNT];
            for (int id = 0; id < COUNT; id++) values[id] = self->values[id];
            values[MODE] = self->held_mode;
            streamhpss_process(self->core, values, &buffers, at, end);
            at = end;
        }
        if (event) handle_event(self, event);
    }
    return CLAP_PROCESS_CONTINUE;
}

/* Entry points */

static const void *extension(const clap_plugin_t *plugin, const char *id) {
    static const clap_plugin_audio_ports_t ports = {port_count, port_info};
    static const clap_plugin_audio_ports_config_t configurations = {
        configuration_count, configuration_info, select_configuration,
    };
    static const clap_plugin_latency_t delay = {latency};
    static const clap_plugin_state_t state = {save, load};
    static const clap_plugin_params_t parameters = {
        parameter_count, parameter_info, parameter_value, to_text, from_text, flush,
    };
    if (!strcmp(id, CLAP_EXT_AUDIO_PORTS)) return &ports;
    if (!strcmp(id, CLAP_EXT_AUDIO_PORTS_CONFIG)) return &configurations;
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

static clap_plugin_descriptor_t descriptors[STREAMHPSS_PRODUCT_COUNT];

static uint32_t plugin_count(const clap_plugin_factory_t *factory) {
    return STREAMHPSS_PRODUCT_COUNT;
}

static const clap_plugin_descriptor_t *describe(const clap_plugin_factory_t *factory,
                                                uint32_t index) {
    return index < STREAMHPSS_PRODUCT_COUNT ? &descriptors[index] : NULL;
}

static const clap_plugin_t *create(const clap_plugin_factory_t *factory, const clap_host_t *host,
                                   const char *id) {
    int index = 0;
    while (index < STREAMHPSS_PRODUCT_COUNT && strcmp(id, streamhpss_products[index].clap_id))
        index++;
    Clap *self = index < STREAMHPSS_PRODUCT_COUNT ? calloc(1, sizeof(Clap)) : NULL;
    if (!self) return NULL;
    self->plugin = (clap_plugin_t){
        .desc = &descriptors[index],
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
    self->product = &streamhpss_products[index];
    self->channels = STREAMHPSS_MAX_CHANNELS;
    for (int n = 0; n < COUNT; n++) self->values[n] = streamhpss_controls[n].initial;
    return &self->plugin;
}

static bool entry_init(const char *path) {
    static const char *const features[] = {"audio-effect", "utility", "stereo", "mono", NULL};
    for (int n = 0; n < STREAMHPSS_PRODUCT_COUNT; n++)
        descriptors[n] = (clap_plugin_descriptor_t){
            .clap_version = CLAP_VERSION,
            .id = streamhpss_products[n].clap_id,
            .name = streamhpss_products[n].name,
            .vendor = STREAMHPSS_AUTHOR,
            .url = "",
            .manual_url = "",
            .support_url = "",
            .version = STREAMHPSS_VERSION,
            .description = streamhpss_products[n].summary,
            .features = features,
        };
    return true;
}

static void entry_deinit(void) {}

static const void *find_factory(const char *id) {
    static const clap_plugin_factory_t factory = {plugin_count, describe, create};
    return strcmp(id, CLAP_PLUGIN_FACTORY_ID) ? NULL : &factory;
}

EXPORT const clap_plugin_entry_t clap_entry = {
    CLAP_VERSION, entry_init, entry_deinit, find_factory,
};
