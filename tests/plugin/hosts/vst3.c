// For wine and qemu, where no packaged host runs. It sets the fader by loading a released state.
#include "host.h"

#include "travesty/audio_processor.h"
#include "travesty/component.h"
#include "travesty/factory.h"

#ifdef _WIN32
#define ENTRY "InitDll"
#else
#define ENTRY "ModuleEntry"
#endif

static char saved[200];
static int32_t saved_size, position;

static v3_result read_state(void *stream, void *bytes, int32_t size, int32_t *done) {
    *done = size < saved_size - position ? size : saved_size - position;
    memcpy(bytes, saved + position, *done);
    position += *done;
    return V3_OK;
}

static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames) {
    NEED(((bool (*)(void *))FIND(library, ENTRY))(library));
    struct v3_plugin_factory **factory = ((void *(*)(void))FIND(library, "GetPluginFactory"))();
    struct v3_class_info info;
    struct v3_component **component = NULL;
    struct v3_audio_processor **processor = NULL;
    NEED(!(*factory)->get_class_info(factory, 0, &info));
    NEED(!memcmp(info.class_id, " FPDsalcSPHs\0\0\0", sizeof info.class_id));
    NEED(!(*factory)->create_instance(factory, info.class_id, v3_component_iid,
                                      (void **)&component));
    NEED(!(*component)->initialize(component, NULL));
    NEED(!(*component)->query_interface(component, v3_audio_processor_iid, (void **)&processor));

    saved_size = sprintf(
        saved, "__dpf_parameters_begin__|percussive_db|%g|__dpf_parameters_end__|\xfe|", drums_db);
    for (int n = 0; n < saved_size; n++)
        if (saved[n] == '|') saved[n] = 0;
    struct v3_bstream methods = {.read = read_state}, *stream = &methods;
    NEED(!(*component)->set_state(component, &stream));

    struct v3_process_setup setup = {V3_REALTIME, V3_SAMPLE_32, BLOCK, rate};
    NEED(!(*processor)->setup_processing(processor, &setup));
    NEED(!(*component)->activate_bus(component, V3_AUDIO, V3_INPUT, 0, true));
    NEED(!(*component)->activate_bus(component, V3_AUDIO, V3_OUTPUT, 0, true));
    NEED(!(*component)->set_active(component, true));
    for (uint32_t at = 0; at < frames; at += BLOCK) {
        float *channels[] = {left + at, right + at};
        struct v3_audio_bus_buffers buffers = {2, 0, {channels}};
        int32_t count = frames - at < BLOCK ? frames - at : BLOCK;
        struct v3_process_data job = {V3_REALTIME, V3_SAMPLE_32, count, 1, 1, &buffers, &buffers};
        NEED(!(*processor)->process(processor, &job));
    }
    return (*processor)->get_latency_samples(processor);
}
