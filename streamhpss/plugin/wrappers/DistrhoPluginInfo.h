/* What DPF asks of a plug-in before it is compiled. */
#pragma once

#include "build.h"

#define DISTRHO_PLUGIN_BRAND "streamhpss"
#define DISTRHO_PLUGIN_NAME "streamhpss"
#define DISTRHO_PLUGIN_URI STREAMHPSS_URI
#define DISTRHO_PLUGIN_NUM_INPUTS 2
#define DISTRHO_PLUGIN_NUM_OUTPUTS 2
#define DISTRHO_PLUGIN_HAS_UI 0
#define DISTRHO_PLUGIN_IS_RT_SAFE 1
#define DISTRHO_PLUGIN_WANT_LATENCY 1
#define DISTRHO_PLUGIN_VST3_CATEGORIES "Fx|Tools|Stereo"
