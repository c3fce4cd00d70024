/* The part of LADSPA 1.1 that we use. A test compares it with the official header. */
#pragma once

enum { LADSPA_PROPERTY_HARD_RT_CAPABLE = 4 };
enum {
    LADSPA_PORT_INPUT = 1,
    LADSPA_PORT_OUTPUT = 2,
    LADSPA_PORT_CONTROL = 4,
    LADSPA_PORT_AUDIO = 8,
};
enum {
    LADSPA_HINT_BOUNDED_BELOW = 0x1,
    LADSPA_HINT_BOUNDED_ABOVE = 0x2,
    LADSPA_HINT_TOGGLED = 0x4,
    LADSPA_HINT_LOGARITHMIC = 0x10,
    LADSPA_HINT_INTEGER = 0x20,
    LADSPA_HINT_DEFAULT_MINIMUM = 0x40,
    LADSPA_HINT_DEFAULT_LOW = 0x80,
    LADSPA_HINT_DEFAULT_MIDDLE = 0xC0,
    LADSPA_HINT_DEFAULT_HIGH = 0x100,
    LADSPA_HINT_DEFAULT_MAXIMUM = 0x140,
    LADSPA_HINT_DEFAULT_0 = 0x200,
    LADSPA_HINT_DEFAULT_1 = 0x240,
};

typedef struct {
    int HintDescriptor;
    float LowerBound;
    float UpperBound;
} LADSPA_PortRangeHint;

typedef struct LADSPA_Descriptor {
    unsigned long UniqueID;
    const char *Label;
    int Properties;
    const char *Name;
    const char *Maker;
    const char *Copyright;
    unsigned long PortCount;
    const int *PortDescriptors;
    const char *const *PortNames;
    const LADSPA_PortRangeHint *PortRangeHints;
    void *ImplementationData;
    void *(*instantiate)(const struct LADSPA_Descriptor *, unsigned long rate);
    void (*connect_port)(void *, unsigned long port, float *place);
    void (*activate)(void *);
    void (*run)(void *, unsigned long frames);
    void (*run_adding)(void *, unsigned long frames);
    void (*set_run_adding_gain)(void *, float gain);
    void (*deactivate)(void *);
    void (*cleanup)(void *);
} LADSPA_Descriptor;
