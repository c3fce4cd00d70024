#include "text.h"

#include <stdio.h>
#include <string.h>

#include "controls.h"

/* A double holds no power of ten beyond this. */
#define MAX_EXPONENT 308

static const char *name_of(const StreamhpssControl *control, int value) {
    if (control->is_switch) return value ? "on" : "off";
    return control->choice_count ? control->choices[value] : NULL;
}

void streamhpss_format(int number, double value, bool with_unit, char *text, size_t size) {
    const StreamhpssControl *control = &streamhpss_controls[number];
    value = streamhpss_valid_value(number, value);
    const char *name = name_of(control, (int)value);
    if (name) {
        snprintf(text, size, "%s", name);
        return;
    }
    int decimals = *control->unit ? 1 : 2;
    int scale = *control->unit ? 10 : 100;
    int digits = (int)((value < 0 ? -value : value) * scale + 0.5);
    const char *unit = with_unit ? control->unit : "";
    snprintf(text, size, "%s%d.%0*d%s%s", value < 0 && digits ? "-" : "", digits / scale, decimals,
             digits % scale, *unit ? " " : "", unit);
}

static int read_sign(const char **text) {
    char sign = **text;
    if (sign == '-' || sign == '+') ++*text;
    return sign == '-' ? -1 : 1;
}

/* Append the next digits to a number, and return how many there were. */
static int read_digits(const char **text, double *number) {
    int count = 0;
    for (; **text >= '0' && **text <= '9'; ++*text, count++)
        *number = *number * 10 + (**text - '0');
    return count;
}

static bool parse_number(const char *text, double *value) {
    double digits = 0, exponent = 0;
    int decimals = 0;
    int sign = read_sign(&text);
    int whole = read_digits(&text, &digits);
    if (*text == '.' || *text == ',') {
        text++;
        decimals = read_digits(&text, &digits);
    }
    if (!whole && !decimals) return false;
    if (*text == 'e' || *text == 'E') {
        text++;
        int exponent_sign = read_sign(&text);
        read_digits(&text, &exponent);
        exponent *= exponent_sign;
    }
    exponent -= decimals;
    double scale = 1;
    for (int n = 0; n < MAX_EXPONENT && (n < exponent || n < -exponent); n++) scale *= 10;
    *value = sign * (exponent < 0 ? digits / scale : digits * scale);
    return true;
}

bool streamhpss_parse(int number, const char *text, double *value) {
    const StreamhpssControl *control = &streamhpss_controls[number];
    text += strspn(text, " ");
    for (int step = 0; step < (control->is_switch ? 2 : control->choice_count); step++) {
        if (strcmp(text, name_of(control, step))) continue;
        *value = step;
        return true;
    }
    if (*control->unit && !strcmp(text, STREAMHPSS_SILENCE))
        *value = control->low;
    else if (!parse_number(text, value))
        return false;
    *value = streamhpss_valid_value(number, *value);
    return true;
}
