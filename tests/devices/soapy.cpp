// The simulated radio as SoapySDR's driver=lorasim. SoapySDR loads this module from SOAPY_SDR_PLUGIN_PATH.
//
// With like=airspy, sdrplay, lime or pluto it has the limits and quirks of that driver, as its source shows them.
#include "soapy_radio.hpp"

#include <SoapySDR/Registry.hpp>

namespace {

using SoapySDR::Range;
using SoapySDR::RangeList;
using Plain = SoapySDR::Device;

// A receiver without a clock, whose gain has stages over which SoapySDR itself spreads an overall one.
class Staged : public Device {
protected:
    const std::string key, bias_tee;
    const std::vector<std::pair<std::string, Range>> stages;
    std::map<std::string, double> gains;
    bool automatic = false;

public:
    Staged(const Kwargs& args, std::string key, std::string bias_tee, decltype(stages) stages)
        : Device(args), key(key), bias_tee(bias_tee), stages(stages)
    {
        radio.rx_gain = lorasim::MAX_RX_GAIN / 2;
        for (const auto& [name, range] : stages) gains[name] = range.minimum();
    }
    std::string getDriverKey() const override { return key; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    bool hasHardwareTime(const std::string&) const override { return false; }
    size_t getStreamMTU(Stream*) const override { return 65536; }

    Names listGains(int, size_t) const override
    {
        Names names;
        for (const auto& stage : stages) names.push_back(stage.first);
        return names;
    }
    Range getGainRange(int, size_t, const std::string& name) const override
    {
        return std::find_if(stages.begin(), stages.end(), [&](auto& each) { return each.first == name; })->second;
    }
    void setGain(int, size_t, const std::string& name, double gain) override
    {
        if (automatic && name == "IFGR") return radio.log("misuse", "IFGR under automatic gain");
        gains[name] = radio.logged(name, int(gain));
    }
    double getGain(int, size_t, const std::string& name) const override { return gains.at(name); }
    void setGainMode(int, size_t, bool on) override { automatic = radio.logged("automatic_gain", on); }
    Range getGainRange(int direction, size_t port) const override { return Plain::getGainRange(direction, port); }
    void setGain(int direction, size_t port, double gain) override { Plain::setGain(direction, port, gain); }
    double getGain(int direction, size_t port) const override { return Plain::getGain(direction, port); }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfo info;
        info.key = bias_tee;
        return {info};
    }
    void writeSetting(const std::string& name, const std::string& value) override { radio.log(name, value); }
};

// SoapyAirspy 0.2.0 with an R2: it takes any rate, though it has two, and never sets the VGA by itself.
class Airspy : public Staged {
    double asked_rate = 0;

public:
    explicit Airspy(const Kwargs& args)
        : Staged(args, "Airspy", "biastee", {{"LNA", {0, 15}}, {"MIX", {0, 15}}, {"VGA", {0, 15}}})
    {
    }
    RangeList getSampleRateRange(int, size_t) const override { return {{10e6, 10e6}, {2.5e6, 2.5e6}}; }
    void setSampleRate(int direction, size_t port, double rate) override
    {
        if (rate != 10e6 && rate != 2.5e6) radio.log("misuse", "a rate that it lacks");
        Device::setSampleRate(direction, port, asked_rate = rate);
    }
    double getSampleRate(int, size_t) const override { return asked_rate; }
};

// SoapySDRPlay3 0.5.2 with an RSP2: its gains are reductions, and its filter follows the rate in wide steps.
class SdrPlay : public Staged {
    static constexpr double FILTERS[] = {200e3, 300e3, 600e3, 1.536e6, 5e6, 6e6, 7e6, 8e6};
    double filter = 0;

public:
    explicit SdrPlay(const Kwargs& args)
        : Staged(args, "SDRplay", "biasT_ctrl", {{"IFGR", {20, 59}}, {"RFGR", {0, 8}}})
    {
    }
    RangeList getSampleRateRange(int, size_t) const override { return {{1e6, 1e6}, {2e6, 10.66e6}}; }
    void setSampleRate(int direction, size_t port, double rate) override
    {
        Device::setSampleRate(direction, port, rate);
        setBandwidth(direction, port, rate);
    }
    std::vector<double> listBandwidths(int, size_t) const override { return {FILTERS, std::end(FILTERS)}; }
    void setBandwidth(int, size_t, double most) override
    {
        for (double width : FILTERS) filter = width <= most ? width : filter;
    }
    double getBandwidth(int, size_t) const override { return filter; }
    int activateStream(Stream* stream, int flags, long long time_ns, size_t count) override
    {
        // Above 420 MHz an RSP2 has six of its nine states.
        return gains["RFGR"] > 5 ? SOAPY_SDR_NOT_SUPPORTED : Device::activateStream(stream, flags, time_ns, count);
    }
};

// SoapyLMS7 of Lime Suite 23.11: its clock needs a receive rate and a running receiver, the start of a stream
// calibrates whatever is new, and a transmitter that waits reports underflows.
class Lime : public Device {
    bool has_rx_rate = false, calibrated = true;
    double idle_since_s = INFINITY;

public:
    using Device::Device;
    std::string getDriverKey() const override { return "FT601"; }
    std::string getHardwareKey() const override { return "LimeSDR-Mini"; }
    double getBandwidth(int, size_t) const override { return -1; }
    void setSampleRate(int direction, size_t port, double rate) override
    {
        has_rx_rate |= direction == SOAPY_SDR_RX;
        Device::setSampleRate(direction, port, rate);
    }
    long long getHardwareTime(const std::string& what) const override
    {
        if (!has_rx_rate) throw std::runtime_error("sample rate unset");
        return active[SOAPY_SDR_RX] ? Device::getHardwareTime(what) : 0;
    }
    Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>& ports,
                        const Kwargs& args) override
    {
        calibrated = false;
        return Device::setupStream(direction, format, ports, args);
    }
    int activateStream(Stream* stream, int flags, long long time_ns, size_t count) override
    {
        if (!std::exchange(calibrated, true)) lorasim::sleep_s(radio.logged("calibration_s", 0.25));
        if (!is_rx(stream)) idle_since_s = lorasim::now();
        return Device::activateStream(stream, flags, time_ns, count);
    }
    int readStreamStatus(Stream* stream, size_t& ports, int& flags, long long& time_ns, long timeout_us) override
    {
        if (lorasim::now() > idle_since_s + 0.1) return idle_since_s = lorasim::now(), SOAPY_SDR_UNDERFLOW;
        const int status = Device::readStreamStatus(stream, ports, flags, time_ns, timeout_us);
        return flags = 0, status ? status : SOAPY_SDR_TIMEOUT;
    }
};

// SoapyPlutoSDR 0.2.2: it offers rates that its USB cannot carry, has no clock, and says nothing of losses.
class Pluto : public Device {
    double filter = 18e6;

public:
    using Device::Device;
    std::string getDriverKey() const override { return "PlutoSDR"; }
    bool hasHardwareTime(const std::string&) const override { return false; }
    RangeList getSampleRateRange(int, size_t) const override { return {{25e6 / 384, 61.44e6}}; }
    std::vector<double> listBandwidths(int, size_t) const override
    {
        return {0.2e6, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6};
    }
    void setBandwidth(int, size_t, double width) override { filter = width; }
    double getBandwidth(int, size_t) const override { return filter; }
    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        const int read = Device::readStream(stream, buffers, count, flags, time_ns, timeout_us);
        return read == SOAPY_SDR_OVERFLOW ? readStream(stream, buffers, count, flags, time_ns, timeout_us) : read;
    }
    int readStreamStatus(Stream*, size_t&, int&, long long&, long) override { return SOAPY_SDR_NOT_SUPPORTED; }
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    return Radio::present(args) ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& args)
{
    const std::string like = args.count("like") ? args.at("like") : "";
    if (like == "airspy") return new Airspy(args);
    if (like == "sdrplay") return new SdrPlay(args);
    if (like == "lime") return new Lime(args);
    if (like == "pluto") return new Pluto(args);
    return new Device(args);
}

const SoapySDR::Registry registry("lorasim", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
