/* No format lets a plug-in tell its host why it declines, so it says that on standard error. */
#pragma once

#include <stdio.h>

#include "core.h"

static inline bool accept_rate(double rate) {
    if (streamhpss_supports_rate(rate)) return true;
    fprintf(stderr, "streamhpss: cannot run at %.0f Hz; set a sample rate from %d to %d Hz\n", rate,
            STREAMHPSS_LOWEST_RATE, STREAMHPSS_HIGHEST_RATE);
    return false;
}
