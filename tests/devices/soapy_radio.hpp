// The simulated radio as a SoapySDR device without quirks.
#pragma once

#include "simulated_radio.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Time.hpp>

namespace {

using lorasim::Radio;
using lorasim::Sample;
using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

constexpr size_t MTU = 8192;

class Device : public SoapySDR::Device {
protected:
    Radio radio;
    // A stream is the address of its flag here, which says whether it is active.
    bool active[2] = {false, false};
    size_t written = 0;

    static std::string side(int direction) { return direction == SOAPY_SDR_RX ? "rx" : "tx"; }
    bool is_rx(Stream* stream) { return reinterpret_cast<bool*>(stream) == &active[SOAPY_SDR_RX]; }

    int set_active(Stream* stream, bool on)
    {
        *reinterpret_cast<bool*>(stream) = on;
        if (radio.number("half_duplex") && active[0] && active[1]) radio.log("misuse", "both directions at once");
        if (radio.number("half_duplex") && written % MTU) radio.log("misuse", "a buffer was left part full");
        if (is_rx(stream)) radio.stream(on);
        return 0;
    }

public:
    explicit Device(const Kwargs& args) : radio(args) {}

    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX || !radio.number("no_tx");
    }
    bool getFullDuplex(int, size_t) const override { return !radio.number("half_duplex"); }

    Names listAntennas(int direction, size_t) const override
    {
        return {side(direction) + "1", side(direction) + "2"};
    }
    void setAntenna(int direction, size_t, const std::string& name) override
    {
        radio.log(side(direction) + "_antenna", name);
    }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& name) override { radio.log("clock_source", name); }
    Names listTimeSources() const override { return {"internal", "external"}; }
    void setTimeSource(const std::string& name) override { radio.log("time_source", name); }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override
    {
        if (radio.logged("automatic_gain", automatic)) radio.rx_gain = lorasim::MAX_RX_GAIN / 2;
    }
    SoapySDR::Range getGainRange(int direction, size_t) const override
    {
        return {0, direction == SOAPY_SDR_RX ? lorasim::MAX_RX_GAIN : lorasim::MAX_TX_GAIN};
    }
    void setGain(int direction, size_t, double gain) override
    {
        gain = std::clamp(gain, 0.0, getGainRange(direction, 0).maximum());
        (direction == SOAPY_SDR_RX ? radio.rx_gain : radio.tx_gain) =
            radio.logged(side(direction) + "_gain", gain);
    }
    double getGain(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX ? radio.rx_gain : radio.tx_gain;
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override
    {
        return {{lorasim::MIN_FREQ, lorasim::MAX_FREQ}};
    }
    // It has no digital mixer, so it misses a frequency by up to half a step.
    void setFrequency(int direction, size_t, double freq, const Kwargs&) override
    {
        freq = std::clamp(5e3 * std::round(freq / 5e3), lorasim::MIN_FREQ, lorasim::MAX_FREQ);
        (direction == SOAPY_SDR_RX ? radio.rx_freq : radio.tx_freq) =
            radio.logged(side(direction) + "_freq", freq);
        if (radio.number("half_duplex")) radio.rx_freq = radio.tx_freq = freq;
    }
    double getFrequency(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX ? radio.rx_freq : radio.tx_freq;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return {{lorasim::MIN_RATE, radio.max_rate()}};
    }
    void setSampleRate(int, size_t, double rate) override
    {
        radio.rx_rate = radio.tx_rate = radio.logged("rx_rate", radio.possible_rate(rate));
    }
    double getSampleRate(int, size_t) const override { return radio.rx_rate; }

    bool hasHardwareTime(const std::string&) const override { return !radio.number("half_duplex"); }
    long long getHardwareTime(const std::string&) const override
    {
        return std::llround(radio.time_s() * 1e9);
    }

    Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                        const Kwargs& args) override
    {
        if (format != "CF32") throw std::runtime_error("only CF32");
        radio.log(side(direction) + "_stream", SoapySDR::KwargsToString(args));
        return reinterpret_cast<Stream*>(&active[direction]);
    }
    size_t getStreamMTU(Stream*) const override { return MTU; }
    int activateStream(Stream* stream, int, long long, size_t) override { return set_active(stream, true); }
    int deactivateStream(Stream* stream, int, long long) override { return set_active(stream, false); }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        long long tick = 0;
        count = std::min(count, MTU);
        switch (radio.read(static_cast<Sample*>(buffers[0]), count, tick, timeout_us / 1e6)) {
        case lorasim::Status::ok: break;
        case lorasim::Status::timeout: return SOAPY_SDR_TIMEOUT;
        case lorasim::Status::overflow: return SOAPY_SDR_OVERFLOW;
        case lorasim::Status::dropped: return SOAPY_SDR_CORRUPTION;
        case lorasim::Status::halted: return SOAPY_SDR_STREAM_ERROR;
        }
        flags = hasHardwareTime("") ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = flags ? SoapySDR::ticksToTimeNs(tick, radio.rx_rate) : 0;
        return count;
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long time_ns,
                    long timeout_us) override
    {
        if (!active[SOAPY_SDR_TX]) return SOAPY_SDR_STREAM_ERROR;
        std::optional<double> start_s;
        if (flags & SOAPY_SDR_HAS_TIME) start_s = time_ns / 1e9;
        const auto samples = static_cast<const Sample*>(buffers[0]);
        const int taken = radio.write(samples, std::min(count, MTU), start_s, flags & SOAPY_SDR_END_BURST,
                                      timeout_us / 1e6);
        written += taken;
        return taken ? taken : SOAPY_SDR_TIMEOUT;
    }

    int readStreamStatus(Stream*, size_t&, int& flags, long long&, long timeout_us) override
    {
        if (radio.number("half_duplex")) return SOAPY_SDR_UNDERFLOW;
        if (radio.number("no_ack")) return SOAPY_SDR_NOT_SUPPORTED;
        const auto event = radio.event(timeout_us / 1e6);
        flags = event == lorasim::Event::ack ? SOAPY_SDR_END_BURST : 0;
        if (!event) return SOAPY_SDR_TIMEOUT;
        return flags ? 0 : event == lorasim::Event::late ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW;
    }
};

} // namespace
