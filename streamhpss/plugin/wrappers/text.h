/* Controls' values as text. The C library's own conversions depend on the host's locale. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A choice's name, "on" or "off", or a number with a decimal point. */
void streamhpss_format(int number, double value, bool with_unit, char *text, size_t size);

/* Reads such a text. A number may have a decimal comma, an exponent, and a unit after it. */
bool streamhpss_parse(int number, const char *text, double *value);

/* The name of the lowest value of a control in dB. */
#define STREAMHPSS_SILENCE "silence"
