/* The plug-ins and their controls. The exporter writes their tables into build.h. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "build.h"

typedef struct {
    const char *symbol, *label;
    float low, high, initial;
    const char *unit;
    bool is_switch, is_logarithmic;
    int choice_count;
    const char *choices[STREAMHPSS_MAX_CHOICES];
} StreamhpssControl;

/* One of the plug-ins. Each of its outputs has as many channels as its input. */
typedef struct {
    const char *name, *summary, *uri, *clap_id, *ladspa_label;
    uint32_t ladspa_id;
    uint8_t vst3_class_id[16];
    int output_count;
    const char *outputs[STREAMHPSS_MAX_OUTPUTS];
    /* The numbers of the controls that it shows. The others stay at their defaults. */
    int control_count;
    int controls[STREAMHPSS_CONTROL_COUNT];
} StreamhpssProduct;

extern const StreamhpssControl streamhpss_controls[STREAMHPSS_CONTROL_COUNT];
extern const StreamhpssProduct streamhpss_products[STREAMHPSS_PRODUCT_COUNT];

bool streamhpss_has_control(const StreamhpssProduct *product, uint32_t number);

/* The nearest value that a control can have. NaN means its default. */
float streamhpss_valid_value(int number, double value);
