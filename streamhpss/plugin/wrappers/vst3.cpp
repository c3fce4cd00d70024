// VST3, through the DISTRHO Plugin Framework.
#include <cstring>
#include <memory>

#include "DistrhoPlugin.hpp"
#include "core.h"

START_NAMESPACE_DISTRHO

class DrumFader : public Plugin {
public:
    DrumFader() : Plugin(STREAMHPSS_CONTROL_COUNT, 0, 0), core(nullptr, streamhpss_free) {
        for (int n = 0; n < STREAMHPSS_CONTROL_COUNT; n++)
            values[n] = streamhpss_controls[n].initial;
        sampleRateChanged(getSampleRate());
    }

protected:
    const char *getLabel() const override { return DISTRHO_PLUGIN_NAME; }
    const char *getDescription() const override { return STREAMHPSS_SUMMARY; }
    const char *getMaker() const override { return DISTRHO_PLUGIN_BRAND; }
    const char *getLicense() const override { return "MIT"; }
    uint32_t getVersion() const override { return STREAMHPSS_VERSION; }
    int64_t getUniqueId() const override { return d_cconst('s', 'H', 'P', 'S'); }

    void initAudioPort(bool is_input, uint32_t index, AudioPort &port) override {
        port.groupId = kPortGroupStereo;
        Plugin::initAudioPort(is_input, index, port);
    }

    void initParameter(uint32_t index, Parameter &parameter) override {
        const StreamhpssControl &control = streamhpss_controls[index];
        parameter.symbol = control.symbol;
        parameter.name = control.label;
        parameter.description = control.help;
        parameter.unit = control.unit;
        parameter.ranges = ParameterRanges(control.initial, control.low, control.high);
        // The latency mode must not be automated.
        parameter.hints = control.choice_count ? kParameterIsInteger : kParameterIsAutomatable;
        if (control.is_switch) parameter.hints |= kParameterIsBoolean | kParameterIsInteger;
        if (control.is_logarithmic) parameter.hints |= kParameterIsLogarithmic;
        if (index == STREAMHPSS_BYPASS) parameter.designation = kParameterDesignationBypass;
        if (!control.choice_count) return;
        ParameterEnumerationValues &choices = parameter.enumValues;
        choices.count = control.choice_count;
        choices.restrictedMode = true;
        choices.values = new ParameterEnumerationValue[choices.count];
        for (int n = 0; n < choices.count; n++) {
            choices.values[n].value = n;
            choices.values[n].label = control.choices[n];
        }
    }

    float getParameterValue(uint32_t index) const override { return values[index]; }

    void setParameterValue(uint32_t index, float value) override {
        values[index] = value;
        reportLatency();
    }

    void sampleRateChanged(double rate) override {
        core.reset(streamhpss_new(rate));
        reportLatency();
    }

    void activate() override {
        if (core) streamhpss_reset(core.get());
    }

    void run(const float **inputs, float **outputs, uint32_t frames) override {
        if (core) return streamhpss_process(core.get(), values, inputs, outputs, frames);
        // Memory was short, and DPF has no way to decline.
        for (int side = 0; side < 2; side++) std::memset(outputs[side], 0, frames * sizeof(float));
    }

private:
    void reportLatency() {
        if (core) setLatency(streamhpss_latency(core.get(), values));
    }

    std::unique_ptr<Streamhpss, void (*)(Streamhpss *)> core;
    float values[STREAMHPSS_CONTROL_COUNT];
};

Plugin *createPlugin() { return new DrumFader(); }

END_NAMESPACE_DISTRHO
