// It sets the fader on one instance, saves that, and plays through another that loads the state.
// If the variable CLAP_STATE names a file, it loads that instead. The controls' ids, names and
// values after loading go to controls.txt. If CLAP_MONO is set, it plays only the left channel. If
// CLAP_STEMS is set too, it plays that through the stems plug-in: drums left, and the rest right.
#include <algorithm>
#include <cstring>
#include <fstream>
#include <iterator>
#include <string>

#include "clap/entry.h"
#include "clap/ext/audio-ports.h"
#include "clap/ext/latency.h"
#include "clap/ext/params.h"
#include "clap/ext/state.h"
#include "clap/plugin-factory.h"
#include "host.h"

static std::string saved;
static clap_event_param_value_t change;

static void list_controls(const clap_plugin_t *plugin) {
    auto parameters = (const clap_plugin_params_t *)plugin->get_extension(plugin, CLAP_EXT_PARAMS);
    std::ofstream list("controls.txt");
    for (uint32_t index = 0; index < parameters->count(plugin); index++) {
        clap_param_info_t info;
        double value;
        NEED(parameters->get_info(plugin, index, &info));
        NEED(parameters->get_value(plugin, info.id, &value));
        list << info.id << '\t' << info.name << '\t' << value << '\n';
    }
}

// DPF's headers lack this extension. These are from CLAP's audio-ports-config.h.
struct Configuration {
    clap_id id;
    char name[CLAP_NAME_SIZE];
    uint32_t input_ports, output_ports;
    bool has_input;
    uint32_t input_channels;
    const char *input_type;
    bool has_output;
    uint32_t output_channels;
    const char *output_type;
};
struct Configurations {
    uint32_t (*count)(const clap_plugin_t *);
    bool (*get)(const clap_plugin_t *, uint32_t, Configuration *);
    bool (*select)(const clap_plugin_t *, clap_id);
};

static void choose_mono(const clap_plugin_t *plugin, uint32_t outputs) {
    auto list = (const Configurations *)plugin->get_extension(plugin, "clap.audio-ports-config");
    NEED(list);
    for (uint32_t index = 0; index < list->count(plugin); index++) {
        Configuration found;
        NEED(list->get(plugin, index, &found) && found.output_ports == outputs);
        if (found.input_channels == 1 && !strcmp(found.output_type, CLAP_PORT_MONO))
            NEED(list->select(plugin, found.id));
    }
    auto ports =
        (const clap_plugin_audio_ports_t *)plugin->get_extension(plugin, "clap.audio-ports");
    clap_audio_port_info_t last;
    NEED(ports->count(plugin, false) == outputs && ports->get(plugin, outputs - 1, false, &last));
    NEED(last.channel_count == 1);
}

static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames) {
    auto entry = (const clap_plugin_entry_t *)FIND(library, "clap_entry");
    NEED(entry && entry->init("."));
    auto factory = (const clap_plugin_factory_t *)entry->get_factory(CLAP_PLUGIN_FACTORY_ID);
    // A minimal host, with no extensions.
    auto ignore = [](const clap_host_t *) {};
    auto none = [](const clap_host_t *, const char *) -> const void * { return nullptr; };
    clap_host_t host = {CLAP_VERSION, nullptr, "test", "", "", "1", none, ignore, ignore, ignore};
    const clap_plugin_t *first = factory->create_plugin(factory, &host, "streamhpss.stereo");
    const char *id = getenv("CLAP_STEMS") ? "streamhpss.stems" : "streamhpss.stereo";
    const clap_plugin_t *plugin = factory->create_plugin(factory, &host, id);
    NEED(first && first->init(first) && plugin && plugin->init(plugin));

    change.header = {sizeof change, 0, CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_PARAM_VALUE, 0};
    change.value = drums_db;
    auto get = [](const clap_input_events_t *, uint32_t) -> const clap_event_header_t * {
        return &change.header;
    };
    clap_input_events_t one = {nullptr, [](const clap_input_events_t *) { return 1u; }, get};
    clap_input_events_t no_events = {nullptr, [](const clap_input_events_t *) { return 0u; }, get};
    clap_output_events_t sink = {nullptr, [](auto, auto) { return true; }};
    ((const clap_plugin_params_t *)first->get_extension(first, CLAP_EXT_PARAMS))
        ->flush(first, &one, &sink);

    clap_ostream_t writer = {nullptr, [](auto, const void *bytes, uint64_t size) -> int64_t {
                                 saved.append((const char *)bytes, size);
                                 return size;
                             }};
    clap_istream_t reader = {nullptr, [](auto, void *bytes, uint64_t size) -> int64_t {
                                 size = saved.copy((char *)bytes, size);
                                 saved.erase(0, size);
                                 return size;
                             }};
    auto state = (const clap_plugin_state_t *)plugin->get_extension(plugin, CLAP_EXT_STATE);
    NEED(state && state->save(first, &writer));
    // Projects hold this: version 1, a count, and the drums first.
    NEED(!memcmp(&saved[0], "\1\0\0\0", 4) && !memcmp(&saved[8], &drums_db, 4));
    if (const char *path = getenv("CLAP_STATE")) {
        std::ifstream file(path, std::ios::binary);
        saved.assign(std::istreambuf_iterator<char>(file), {});
    }
    NEED(state->load(plugin, &reader));
    list_controls(plugin);
    first->destroy(first);

    uint32_t outputs = getenv("CLAP_STEMS") ? 2 : 1, width = getenv("CLAP_MONO") ? 1 : 2;
    if (width == 1) choose_mono(plugin, outputs);
    NEED(plugin->activate(plugin, rate, 1, BLOCK) && plugin->start_processing(plugin));
    auto latency = (const clap_plugin_latency_t *)plugin->get_extension(plugin, CLAP_EXT_LATENCY);
    unsigned delay = latency->get(plugin);
    for (uint32_t at = 0; at < frames; at += BLOCK) {
        float *channels[] = {left + at, right + at};
        clap_audio_buffer_t ports[] = {{channels, nullptr, width}, {channels + 1, nullptr, 1}};
        uint32_t count = std::min<uint32_t>(frames - at, BLOCK);
        clap_process_t job = {at, count, nullptr, ports, ports, 1, outputs, &no_events, &sink};
        NEED(plugin->process(plugin, &job) != CLAP_PROCESS_ERROR);
    }
    plugin->stop_processing(plugin);
    plugin->deactivate(plugin);
    plugin->destroy(plugin);
    entry->deinit();
    return delay;
}
