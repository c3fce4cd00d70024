/* VST3's IAudioProcessor: the channels, the rate, and the audio with its automation. */
#include <string.h>

#include "refusal.h"
#include "vst3.h"

#define STEREO (VST3_SPEAKER_L | VST3_SPEAKER_R)
#define NO_MORE_POINTS INT32_MAX

#define SELF OWNER(interface, processor)
DEFINE_UNKNOWN(processor)
DEFINE_UNKNOWN(requirements)

/* Some hosts call a mono track the left speaker. */
static int channels_of(uint64_t speakers) {
    if (speakers == VST3_SPEAKER_M || speakers == VST3_SPEAKER_L) return 1;
    return speakers == STEREO ? 2 : 0;
}

/* All buses are mono, or all are stereo. A host may leave out any output but the first. */
static int32_t set_arrangements(void *interface, uint64_t *inputs, int32_t input_count,
                                uint64_t *outputs, int32_t output_count) {
    Vst3 *self = SELF;
    if (input_count != 1 || output_count < 1 || output_count > self->product->output_count)
        return VST3_FALSE;
    int channels = channels_of(inputs[0]);
    if (!channels) return VST3_FALSE;
    for (int bus = 0; bus < output_count; bus++)
        if (channels_of(outputs[bus]) != channels && (outputs[bus] || !bus)) return VST3_FALSE;
    if (channels == self->channels) return VST3_OK;
    if (self->is_active) return VST3_FALSE;
    vst3_drop_core(self);
    self->channels = channels;
    return VST3_OK;
}

static int32_t arrangement(void *interface, int32_t direction, int32_t bus, uint64_t *speakers) {
    int count = direction == VST3_INPUT ? 1 : SELF->product->output_count;
    if (bus < 0 || bus >= count) return VST3_INVALID_ARG;
    *speakers = SELF->channels == 1 ? VST3_SPEAKER_M : STEREO;
    return VST3_OK;
}

static int32_t takes_sample_size(void *interface, int32_t size) {
    return size == VST3_SAMPLE_32 ? VST3_OK : VST3_FALSE;
}

static uint32_t latency(void *interface) { return vst3_latency(SELF); }

static int32_t set_up(void *interface, vst3_process_setup *setup) {
    Vst3 *self = SELF;
    if (setup->symbolic_sample_size != VST3_SAMPLE_32) return VST3_FALSE;
    bool is_accepted = accept_rate(setup->sample_rate);
    if (setup->sample_rate != self->rate) {
        vst3_drop_core(self);
        self->rate = setup->sample_rate;
        self->announced_latency = vst3_latency(self);
        /* Not every host deactivates the plug-in first, as it should. */
        if (self->is_active) return self->component->set_active(&self->component, true);
    }
    return is_accepted ? VST3_OK : VST3_FALSE;
}

/* A host stops and starts processing to clear the plug-in's history. */
static int32_t set_processing(void *interface, uint8_t is_on) {
    if (is_on && SELF->core) streamhpss_reset(SELF->core);
    return VST3_OK;
}

/* A position in one parameter's automation for this block. */
typedef struct {
    vst3_param_value_queue **queue;
    uint32_t id;
    int32_t index, count, frame;
    double value;
} Cursor;

static void advance(Cursor *cursor) {
    vst3_param_value_queue **queue = cursor->queue;
    if (cursor->index >= cursor->count ||
        (*queue)->get_point(queue, cursor->index++, &cursor->frame, &cursor->value) != VST3_OK)
        cursor->frame = NO_MORE_POINTS;
}

static int open_cursors(const Vst3 *self, vst3_param_changes **changes, Cursor *cursors) {
    int count = 0;
    int32_t queues = changes ? (*changes)->get_param_count(changes) : 0;
    for (int32_t n = 0; n < queues && count < ID_COUNT; n++) {
        vst3_param_value_queue **queue = (*changes)->get_param_data(changes, n);
        if (!queue) continue;
        Cursor cursor = {.queue = queue,
                         .id = (*queue)->get_param_id(queue),
                         .count = (*queue)->get_point_count(queue)};
        if (vst3_control_of(self, cursor.id) < 0) continue;
        advance(&cursor);
        cursors[count++] = cursor;
    }
    return count;
}

/* Apply the points up to a frame, and return the frame of the next one. */
static int32_t apply_points(Vst3 *self, Cursor *cursors, int count, int32_t frame) {
    int32_t next = NO_MORE_POINTS;
    for (Cursor *cursor = cursors; cursor < cursors + count; cursor++) {
        for (; cursor->frame <= frame; advance(cursor))
            vst3_set(self, cursor->id, cursor->value, true);
        if (cursor->frame < next) next = cursor->frame;
    }
    return next;
}

static float *channel_of(const vst3_audio_bus_buffers *buses, int32_t count, int bus, int channel) {
    if (!buses || bus >= count || channel >= buses[bus].num_channels) return NULL;
    return buses[bus].channel_buffers_32 ? buses[bus].channel_buffers_32[channel] : NULL;
}

static StreamhpssBuffers buffers_of(const Vst3 *self, vst3_process_data *data) {
    StreamhpssBuffers buffers = {0};
    for (int channel = 0; channel < self->channels; channel++) {
        buffers.inputs[channel] = channel_of(data->inputs, data->num_input_buses, 0, channel);
        for (int bus = 0; bus < self->product->output_count; bus++)
            buffers.outputs[bus][channel] =
                channel_of(data->outputs, data->num_output_buses, bus, channel);
    }
    for (int bus = 0; data->outputs && bus < data->num_output_buses; bus++)
        data->outputs[bus].channel_silence_bitset = 0;
    return buffers;
}

/* Some hosts play on after a refusal, and would output whatever the buffers held. */
static void silence(const StreamhpssBuffers *buffers, int32_t frames) {
    for (int bus = 0; bus < STREAMHPSS_MAX_OUTPUTS; bus++)
        for (int channel = 0; channel < STREAMHPSS_MAX_CHANNELS; channel++)
            if (buffers->outputs[bus][channel])
                memset(buffers->outputs[bus][channel], 0, frames * sizeof(float));
}

/* The host passes this on to the controller, on the thread that may announce a new latency. */
static void output_latency(Vst3 *self, vst3_param_changes **changes) {
    uint32_t id = LATENCY_ID, frames = vst3_latency(self);
    int32_t index;
    if (!changes || frames == self->output_latency) return;
    vst3_param_value_queue **queue = (*changes)->add_param_data(changes, &id, &index);
    if (queue && !(*queue)->add_point(queue, 0, vst3_to_normalised(self, id, frames), &index))
        self->output_latency = frames;
}

/* Each point takes effect at its own frame. A call with no audio still brings points. */
static int32_t process(void *interface, vst3_process_data *data) {
    Vst3 *self = SELF;
    Cursor cursors[ID_COUNT];
    int count = open_cursors(self, data->input_params, cursors);
    int32_t frames = data->nframes;
    if (frames > 0 && data->symbolic_sample_size != VST3_SAMPLE_32) return VST3_INVALID_ARG;
    if (frames > 0) {
        StreamhpssBuffers buffers = buffers_of(self, data);
        if (!self->core) silence(&buffers, frames);
        for (int32_t start = 0, end; self->core && start < frames; start = end) {
            end = apply_points(self, cursors, count, start);
            if (end > frames) end = frames;
            float values[COUNT];
            for (int n = 0; n < COUNT; n++) values[n] = self->playing[n];
            streamhpss_process(self->core, values, &buffers, start, end);
        }
    }
    apply_points(self, cursors, count, NO_MORE_POINTS - 1);
    output_latency(self, data->output_params);
    return VST3_OK;
}

static uint32_t tail(void *interface) { return 0; }

const vst3_audio_processor vst3_processor_methods = {
    UNKNOWN(processor),
    .set_bus_arrangements = set_arrangements,
    .get_bus_arrangement = arrangement,
    .can_process_sample_size = takes_sample_size,
    .get_latency_samples = latency,
    .setup_processing = set_up,
    .set_processing = set_processing,
    .process = process,
    .get_tail_samples = tail,
};

/* It needs neither the tempo nor the position. */
static uint32_t context_requirements(void *interface) { return 0; }

const vst3_process_context_requirements vst3_requirements_methods = {
    UNKNOWN(requirements),
    .get_process_context_requirements = context_requirements,
};
