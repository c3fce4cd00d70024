/* The part of VST3 that we use, in C. A test compares it with DPF's declarations.

   An object is a pointer to its table of methods, and each method takes the object first. Every
   target is 64-bit, so there is one calling convention and structures have their natural layout. */
#pragma once

#include <stdint.h>

#define BIG_ENDIAN_32(x) (x) >> 24 & 255, (x) >> 16 & 255, (x) >> 8 & 255, (x) & 255
#define LITTLE_ENDIAN_16(x) (x) & 255, (x) >> 8 & 255

/* On Windows, ids and results are those of COM. */
#ifdef _WIN32
#define INTERFACE_ID(a, b, c, d)                                                  \
    {LITTLE_ENDIAN_16(a), LITTLE_ENDIAN_16((a) >> 16), LITTLE_ENDIAN_16((b) >> 16), \
     LITTLE_ENDIAN_16(b), BIG_ENDIAN_32(c), BIG_ENDIAN_32(d)}
#define RESULT(posix, com) ((int32_t)(com))
#else
#define INTERFACE_ID(a, b, c, d) \
    {BIG_ENDIAN_32(a), BIG_ENDIAN_32(b), BIG_ENDIAN_32(c), BIG_ENDIAN_32(d)}
#define RESULT(posix, com) (posix)
#endif

enum {
    VST3_OK = 0,
    VST3_FALSE = 1,
    VST3_NO_INTERFACE = RESULT(-1, 0x80004002),
    VST3_INVALID_ARG = RESULT(2, 0x80070057),
    VST3_NOT_IMPLEMENTED = RESULT(3, 0x80004001),
    VST3_NOMEM = RESULT(6, 0x8007000E),
};
enum { VST3_AUDIO = 0 };
enum { VST3_INPUT = 0, VST3_OUTPUT = 1 };
enum { VST3_MAIN = 0, VST3_AUX = 1 };
enum { VST3_DEFAULT_ACTIVE = 1 };
enum { VST3_SAMPLE_32 = 0 };
enum { VST3_SPEAKER_L = 1 << 0, VST3_SPEAKER_R = 1 << 1, VST3_SPEAKER_M = 1 << 19 };
enum { VST3_RESTART_LATENCY_CHANGED = 1 << 3 };
enum {
    VST3_PARAM_CAN_AUTOMATE = 1 << 0,
    VST3_PARAM_READ_ONLY = 1 << 1,
    VST3_PARAM_IS_LIST = 1 << 3,
    VST3_PARAM_IS_HIDDEN = 1 << 4,
    VST3_PARAM_IS_BYPASS = 1 << 16,
};

typedef uint8_t vst3_id[16];

static const vst3_id vst3_funknown_iid = INTERFACE_ID(0, 0, 0xC0000000, 0x00000046);
static const vst3_id vst3_plugin_base_iid =
    INTERFACE_ID(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625);
static const vst3_id vst3_plugin_factory_iid =
    INTERFACE_ID(0x7A4D811C, 0x52114A1F, 0xAED9D2EE, 0x0B43BF9F);
static const vst3_id vst3_plugin_factory_2_iid =
    INTERFACE_ID(0x0007B650, 0xF24B4C0B, 0xA464EDB9, 0xF00B2ABB);
static const vst3_id vst3_component_iid =
    INTERFACE_ID(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802);
static const vst3_id vst3_audio_processor_iid =
    INTERFACE_ID(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D);
static const vst3_id vst3_process_context_requirements_iid =
    INTERFACE_ID(0x2A654303, 0xEF764E3D, 0x95B5FE83, 0x730EF6D0);
static const vst3_id vst3_edit_controller_iid =
    INTERFACE_ID(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E);
static const vst3_id vst3_host_application_iid =
    INTERFACE_ID(0x58E595CC, 0xDB2D4969, 0x8B6AAF8C, 0x36A664E5);

/* Every table of methods begins with these. */
#define VST3_UNKNOWN_METHODS                                               \
    int32_t (*query_interface)(void *, const vst3_id iid, void **object); \
    uint32_t (*ref)(void *);                                               \
    uint32_t (*unref)(void *)

/* The host's objects */

typedef struct {
    VST3_UNKNOWN_METHODS;
} vst3_funknown;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*get_name)(void *, uint16_t name[128]);
    int32_t (*create_instance)(void *, vst3_id class_id, vst3_id iid, void **object);
} vst3_host_application;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*read)(void *, void *bytes, int32_t size, int32_t *done);
    int32_t (*write)(void *, void *bytes, int32_t size, int32_t *done);
    int32_t (*seek)(void *, int64_t position, int32_t origin, int64_t *result);
    int32_t (*tell)(void *, int64_t *position);
} vst3_bstream;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*begin_edit)(void *, uint32_t id);
    int32_t (*perform_edit)(void *, uint32_t id, double normalised);
    int32_t (*end_edit)(void *, uint32_t id);
    int32_t (*restart_component)(void *, int32_t flags);
} vst3_component_handler;

typedef struct {
    VST3_UNKNOWN_METHODS;
    uint32_t (*get_param_id)(void *);
    int32_t (*get_point_count)(void *);
    int32_t (*get_point)(void *, int32_t index, int32_t *frame, double *normalised);
    int32_t (*add_point)(void *, int32_t frame, double normalised, int32_t *index);
} vst3_param_value_queue;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*get_param_count)(void *);
    vst3_param_value_queue **(*get_param_data)(void *, int32_t index);
    vst3_param_value_queue **(*add_param_data)(void *, const uint32_t *id, int32_t *index);
} vst3_param_changes;

/* Plain data */

typedef struct {
    char vendor[64];
    char url[256];
    char email[128];
    int32_t flags;
} vst3_factory_info;

typedef struct {
    vst3_id class_id;
    int32_t cardinality;
    char category[32];
    char name[64];
} vst3_class_info;

typedef struct {
    vst3_id class_id;
    int32_t cardinality;
    char category[32];
    char name[64];
    uint32_t class_flags;
    char sub_categories[128];
    char vendor[64];
    char version[64];
    char sdk_version[64];
} vst3_class_info_2;

typedef struct {
    int32_t media_type;
    int32_t direction;
    int32_t channel_count;
    uint16_t bus_name[128];
    int32_t bus_type;
    uint32_t flags;
} vst3_bus_info;

typedef struct {
    int32_t process_mode;
    int32_t symbolic_sample_size;
    int32_t max_block_size;
    double sample_rate;
} vst3_process_setup;

typedef struct {
    int32_t num_channels;
    uint64_t channel_silence_bitset;
    float **channel_buffers_32;
} vst3_audio_bus_buffers;

typedef struct {
    int32_t process_mode;
    int32_t symbolic_sample_size;
    int32_t nframes;
    int32_t num_input_buses;
    int32_t num_output_buses;
    vst3_audio_bus_buffers *inputs;
    vst3_audio_bus_buffers *outputs;
    vst3_param_changes **input_params;
    vst3_param_changes **output_params;
    void *input_events;
    void *output_events;
    void *ctx;
} vst3_process_data;

typedef struct {
    uint32_t param_id;
    uint16_t title[128];
    uint16_t short_title[128];
    uint16_t units[128];
    int32_t step_count;
    double default_normalised_value;
    int32_t unit_id;
    int32_t flags;
} vst3_param_info;

/* The plug-in's objects */

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*get_factory_info)(void *, vst3_factory_info *);
    int32_t (*num_classes)(void *);
    int32_t (*get_class_info)(void *, int32_t index, vst3_class_info *);
    int32_t (*create_instance)(void *, const vst3_id class_id, const vst3_id iid, void **object);
    int32_t (*get_class_info_2)(void *, int32_t index, vst3_class_info_2 *);
} vst3_plugin_factory_2;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*initialize)(void *, vst3_funknown **context);
    int32_t (*terminate)(void *);
    int32_t (*get_controller_class_id)(void *, vst3_id class_id);
    int32_t (*set_io_mode)(void *, int32_t mode);
    int32_t (*get_bus_count)(void *, int32_t media, int32_t direction);
    int32_t (*get_bus_info)(void *, int32_t media, int32_t direction, int32_t bus, vst3_bus_info *);
    int32_t (*get_routing_info)(void *, void *input, void *output);
    int32_t (*activate_bus)(void *, int32_t media, int32_t direction, int32_t bus, uint8_t is_on);
    int32_t (*set_active)(void *, uint8_t is_on);
    int32_t (*set_state)(void *, vst3_bstream **);
    int32_t (*get_state)(void *, vst3_bstream **);
} vst3_component;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*set_bus_arrangements)(void *, uint64_t *inputs, int32_t input_count,
                                    uint64_t *outputs, int32_t output_count);
    int32_t (*get_bus_arrangement)(void *, int32_t direction, int32_t bus, uint64_t *speakers);
    int32_t (*can_process_sample_size)(void *, int32_t size);
    uint32_t (*get_latency_samples)(void *);
    int32_t (*setup_processing)(void *, vst3_process_setup *);
    int32_t (*set_processing)(void *, uint8_t is_on);
    int32_t (*process)(void *, vst3_process_data *);
    uint32_t (*get_tail_samples)(void *);
} vst3_audio_processor;

typedef struct {
    VST3_UNKNOWN_METHODS;
    uint32_t (*get_process_context_requirements)(void *);
} vst3_process_context_requirements;

typedef struct {
    VST3_UNKNOWN_METHODS;
    int32_t (*initialize)(void *, vst3_funknown **context);
    int32_t (*terminate)(void *);
    int32_t (*set_component_state)(void *, vst3_bstream **);
    int32_t (*set_state)(void *, vst3_bstream **);
    int32_t (*get_state)(void *, vst3_bstream **);
    int32_t (*get_parameter_count)(void *);
    int32_t (*get_parameter_info)(void *, int32_t index, vst3_param_info *);
    int32_t (*get_parameter_string_for_value)(void *, uint32_t id, double, uint16_t text[128]);
    int32_t (*get_parameter_value_for_string)(void *, uint32_t id, const uint16_t *, double *);
    double (*normalised_parameter_to_plain)(void *, uint32_t id, double normalised);
    double (*plain_parameter_to_normalised)(void *, uint32_t id, double plain);
    double (*get_parameter_normalised)(void *, uint32_t id);
    int32_t (*set_parameter_normalised)(void *, uint32_t id, double normalised);
    int32_t (*set_component_handler)(void *, vst3_component_handler **);
    void *(*create_view)(void *, const char *name);
} vst3_edit_controller;
