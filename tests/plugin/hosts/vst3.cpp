// For Windows under wine, where no packaged host runs. It sets the fader by loading a state.
#include <algorithm>
#include <string>

#include "host.h"
#include "travesty/audio_processor.h"
#include "travesty/bstream.h"
#include "travesty/component.h"
#include "travesty/factory.h"

static std::string saved;

static v3_result V3_API read_state(void *, void *bytes, int32_t size, int32_t *done) {
    *done = saved.copy((char *)bytes, size);
    saved.erase(0, *done);
    return V3_OK;
}

static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames) {
    NEED(((bool (*)())FIND(library, "InitDll"))());
    auto factory = ((v3_plugin_factory * *(*)()) FIND(library, "GetPluginFactory"))();
    v3_class_info info;
    v3_component **component = nullptr;
    v3_audio_processor **processor = nullptr;
    NEED(!v3_cpp_obj(factory)->get_class_info(factory, 0, &info));
    NEED(!v3_cpp_obj(factory)->create_instance(factory, info.class_id, v3_component_iid,
                                               (void **)&component));
    NEED(!v3_cpp_obj_initialize(component, nullptr));
    NEED(!v3_cpp_obj_query_interface(component, v3_audio_processor_iid, &processor));

    saved = "__dpf_parameters_begin__|percussive_db|" + std::to_string(drums_db) +
            "|__dpf_parameters_end__|\xfe|";
    std::replace(saved.begin(), saved.end(), '|', '\0');
    void *functions[7] = {nullptr, nullptr, nullptr, (void *)read_state}, *stream = functions;
    NEED(!v3_cpp_obj(component)->set_state(component, (v3_bstream **)&stream));

    v3_process_setup setup = {V3_REALTIME, V3_SAMPLE_32, BLOCK, rate};
    NEED(!v3_cpp_obj(processor)->setup_processing(processor, &setup));
    for (int way : {V3_INPUT, V3_OUTPUT})
        NEED(!v3_cpp_obj(component)->activate_bus(component, V3_AUDIO, way, 0, true));
    NEED(!v3_cpp_obj(component)->set_active(component, true));
    for (uint32_t at = 0; at < frames; at += BLOCK) {
        float *channels[] = {left + at, right + at};
        v3_audio_bus_buffers buffers = {2, 0, {channels}};
        int32_t count = std::min<uint32_t>(frames - at, BLOCK);
        v3_process_data job = {V3_REALTIME, V3_SAMPLE_32, count, 1, 1, &buffers, &buffers};
        NEED(!v3_cpp_obj(processor)->process(processor, &job));
    }
    return v3_cpp_obj(processor)->get_latency_samples(processor);
}
