#include "controls.h"

const StreamhpssControl streamhpss_controls[] = STREAMHPSS_CONTROLS;
const StreamhpssProduct streamhpss_products[] = STREAMHPSS_PRODUCTS;

bool streamhpss_has_control(const StreamhpssProduct *product, uint32_t number) {
    for (int n = 0; n < product->control_count; n++)
        if ((uint32_t)product->controls[n] == number) return true;
    return false;
}

float streamhpss_valid_value(int number, double value) {
    const StreamhpssControl *control = &streamhpss_controls[number];
    if (value != value) return control->initial;
    if (value < control->low) return control->low;
    if (value > control->high) return control->high;
    return control->is_switch || control->choice_count ? (int)(value + 0.5) : (float)value;
}
