// A radio without hardware, which usrp.cpp hands to UHD and soapy.cpp to SoapySDR.
//
// It runs in real time. Every radio that a module has open hears the bursts of all of them, in noise: a burst
// of amplitude 0.7 sent with a gain of G dB has an SNR of G - loss dB in 125 kHz. The arguments are:
//
//   loss=30 cfo=0 ppm=0   on what this radio hears: dB, Hz, and how fast the sender's clock runs
//   name=TEXT             radios of one name are one radio, unplugged and plugged in again
//   log=PATH              a line for each thing that it is told
//   play=PATH             a loop of cf32 at play_rate=1e6, heard at the centre; magnitude 1 has 0 dB of SNR
//   buffer=1 max_rate=50e6    how many seconds the reader may be behind before an overflow; the highest rate
//
// Faults of receiving, at so many seconds from the first sample, and again every=SECONDS:
//   overflow= dropped=    20 ms are lost: in the device, or on the way (a sequence error)
//   stall=                0.4 s are lost, in silence
//   halt=                 the stream stops until it is started again (a late command)
//   unplug=               it is gone for away=0.3 s; reading throws, or with quiet=1 times out; its clock
//                         starts anew unless keeps_time=1
// Faults of sending:
//   partial=N             a write takes at most N samples, and every third takes none
//   late=N underflow=N    the first N bursts fail so
//   no_ack=1 jammed=1     no burst is acknowledged; no sample is taken
// Other kinds of radio: absent=1 no_tx=1. A USRP takes no_reference=1, no_satellites=1 and locks_after=SECONDS,
// and is a B200 if named type=b200,lorasim=1. For SoapySDR, like=NAME has the quirks of a driver in soapy.cpp,
// and half_duplex=1 has one oscillator and no clock, sends only full buffers, and is in underflow when idle.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

namespace lorasim {
namespace {

using Sample = std::complex<float>;
using Args = std::map<std::string, std::string>;

constexpr double MASTER_CLOCK = 200e6, MIN_RATE = MASTER_CLOCK / 1024;
constexpr double MIN_FREQ = 70e6, MAX_FREQ = 6e9;
constexpr double MAX_RX_GAIN = 60, MAX_TX_GAIN = 80, GAIN_STEP = 0.25;
constexpr double REFERENCE_BW = 125e3, REFERENCE_NOISE = 1e-3, REFERENCE_AMPLITUDE = 0.7;
constexpr double TX_BUFFER_S = 2, KEPT_S = 5;
constexpr size_t PACKET = 2000;

template <class Clock> double seconds_of()
{
    return std::chrono::duration<double>(Clock::now().time_since_epoch()).count();
}
// The clock of Python's time.monotonic.
double now() { return seconds_of<std::chrono::steady_clock>(); }
void sleep_s(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

// Part of a burst: samples from number `first` on.
struct Emission {
    double burst_s, rate, freq, amplitude;
    size_t first;
    std::vector<Sample> samples;
    double start_s() const { return burst_s + first / rate; }
    double end_s() const { return start_s() + samples.size() / rate; }
    Sample at(long index) const { return index >= 0 && size_t(index) < samples.size() ? samples[index] : 0; }
};

// What outlives an unplugging.
struct History {
    double zero_s = now(), first_sample_s = NAN, back_s = 0;
    std::map<std::string, long> injected;
    std::vector<Sample> loop;
};

std::mutex world_lock;
std::deque<std::shared_ptr<const Emission>> air;
std::map<std::string, History> histories;

// Gaussian noise of power 1. Each packet takes it from a random place, which costs no more than a real copy.
const std::vector<Sample>& noise_table()
{
    static const std::vector<Sample> table = [] {
        std::mt19937 random(1);
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        std::vector<Sample> made(1 << 20);
        for (Sample& sample : made) sample = {normal(random), normal(random)};
        return made;
    }();
    return table;
}

enum class Status { ok, timeout, overflow, dropped, halted };
enum class Event { ack, late, underflow };

class Radio {
public:
    double rx_rate = 1e6, tx_rate = 1e6, rx_freq = 1e9, tx_freq = 1e9, rx_gain = 0, tx_gain = 0;
    bool drops_late_bursts = true;

    explicit Radio(const Args& args) : args(args), history(history_of(args))
    {
        if (!present(args)) throw std::runtime_error("no such device");
        zero_s = number("keeps_time") ? history.zero_s : now();
        noise_table();
        if (args.count("play") && loop.empty()) {
            std::ifstream file(args.at("play"), std::ios::binary | std::ios::ate);
            loop.resize(size_t(file.tellg()) / sizeof(Sample));
            file.seekg(0).read(reinterpret_cast<char*>(loop.data()), loop.size() * sizeof(Sample));
        }
        log("open");
    }
    ~Radio() { log("close"); }

    static bool present(const Args& args)
    {
        const bool there = !args.count("absent") && now() >= history_of(args).back_s;
        if (!there) log_to(args, "sought", std::to_string(now()));
        return there;
    }

    double number(const std::string& key, double otherwise = 0) const
    {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }
    void log(const std::string& what, const std::string& value = "") const { log_to(args, what, value); }
    double logged(const std::string& what, double value) const
    {
        log(what, std::to_string(value));
        return value;
    }

    double max_rate() const { return number("max_rate", 50e6); }
    double possible_rate(double rate) const
    {
        return MASTER_CLOCK / std::round(MASTER_CLOCK / std::clamp(rate, MIN_RATE, max_rate()));
    }

    // The device's time is `whole_s` seconds and this many more.
    double time_s() const { return now() - zero_s; }
    long long whole_s = 0;

    double last_pulse_s() const
    {
        const double since = std::fmod(seconds_of<std::chrono::system_clock>(), 1.0);
        return number("no_reference") ? 0 : std::round((time_s() - since) * 10) / 10;
    }
    void set_time_at_next_pulse(long long seconds)
    {
        zero_s = now() + 1 - std::fmod(seconds_of<std::chrono::system_clock>(), 1.0);
        whole_s = seconds;
    }

    void stream(bool on)
    {
        log(on ? "start" : "stop");
        streaming = on;
        catch_up();
        if (on && std::isnan(history.first_sample_s))
            history.first_sample_s = logged("first_sample_s", air_s(position));
    }

    // Fills the whole buffer or none of it. `tick` counts from `whole_s`.
    Status read(Sample* buffer, size_t count, long long& tick, double timeout)
    {
        if (const auto fault = inject()) return *fault;
        if (unplugged && !number("quiet")) throw std::runtime_error("usb rx transfer status: no device");
        const double wait_s = air_s(position + count) - now();
        if (unplugged || !streaming || wait_s > timeout) {
            sleep_s(timeout);
            return Status::timeout;
        }
        if (-wait_s > number("buffer", 1)) {
            catch_up();
            return Status::overflow;
        }
        sleep_s(wait_s);
        tick = position;
        for (size_t done = 0; done < count; done += PACKET) {
            const size_t length = std::min(PACKET, count - done);
            render(buffer + done, length, air_s(position));
            position += length;
        }
        return Status::ok;
    }

    // `start_s` is in the device's time, less `whole_s`.
    size_t write(const Sample* samples, size_t count, std::optional<double> start_s, bool last,
                 double timeout)
    {
        if (unplugged) throw std::runtime_error("usb tx transfer status: no device");
        const size_t most = number("partial", count);
        const bool full = burst && burst->start_s && ahead_s() > TX_BUFFER_S;
        if (full || number("jammed") || (number("partial") && ++writes % 3 == 1)) {
            sleep_s(number("partial") ? 0 : timeout);
            return 0;
        }
        if (burst && start_s) log("misuse", "a time in the middle of a burst");
        if (!burst) begin_burst(start_s);
        const size_t taken = std::min(count, most);
        burst->held.insert(burst->held.end(), samples, samples + taken);
        if (taken) burst->last_magnitude = std::abs(samples[taken - 1]);
        const bool ends = last && taken == count;
        if (burst->start_s || ends || burst->held.size() >= TX_BUFFER_S * tx_rate) emit();
        if (ends) end_burst();
        return taken;
    }
    bool in_burst() const { return burst.has_value(); }

    std::optional<Event> event(double timeout)
    {
        const double wait_s = events.empty() ? INFINITY : events.front().first - now();
        sleep_s(std::min(wait_s, timeout));
        if (wait_s > timeout) return std::nullopt;
        const Event next = events.front().second;
        events.pop_front();
        return next;
    }

private:
    struct Burst {
        std::optional<double> start_s;
        std::vector<Sample> held;
        size_t emitted = 0;
        float last_magnitude = 0;
        bool dropped = false, starved = false;
    };

    const Args args;
    History& history;
    double zero_s;
    std::vector<Sample>& loop = history.loop;
    std::mt19937 random{unsigned(number("seed"))};
    long long position = 0;
    bool streaming = false, unplugged = false;
    std::optional<Burst> burst;
    long writes = 0, bursts = 0;
    std::deque<std::pair<double, Event>> events;

    static History& history_of(const Args& args)
    {
        std::lock_guard<std::mutex> held(world_lock);
        return histories[args.count("name") ? args.at("name") : ""];
    }

    static void log_to(const Args& args, const std::string& what, const std::string& value)
    {
        if (args.count("log")) std::ofstream(args.at("log"), std::ios::app) << what + " " + value + "\n";
    }

    double air_s(long long tick) const { return zero_s + tick / rx_rate; }
    void catch_up() { position = std::llround(time_s() * rx_rate); }

    bool due(const std::string& fault)
    {
        if (!args.count(fault)) return false;
        const double since_s = air_s(position) - history.first_sample_s - number(fault);
        const long count = since_s < 0 ? 0 : 1 + long(since_s / number("every", INFINITY));
        if (count <= history.injected[fault]) return false;
        history.injected[fault] = count;
        logged(fault, air_s(position) - history.first_sample_s);
        return true;
    }

    std::optional<Status> inject()
    {
        for (const auto& [fault, status] :
             {std::pair{"overflow", Status::overflow}, {"dropped", Status::dropped}})
            if (due(fault)) {
                position += std::llround(0.02 * rx_rate);
                return status;
            }
        if (due("stall")) {
            const double resume_s = air_s(position += std::llround(0.4 * rx_rate));
            sleep_s(resume_s - now() - 0.1);
            return Status::timeout;
        }
        if (due("halt")) {
            streaming = false;
            return Status::halted;
        }
        if (due("unplug")) {
            unplugged = true;
            history.back_s = now() + number("away", 0.3);
        }
        return std::nullopt;
    }

    void render(Sample* buffer, size_t count, double start_s)
    {
        const float unit = REFERENCE_NOISE * std::pow(10, (rx_gain - MAX_RX_GAIN / 2) / 20);
        const float scale = unit * std::sqrt(rx_rate / REFERENCE_BW);
        const Sample* noise = &noise_table()[random() % (noise_table().size() - count)];
        for (size_t i = 0; i < count; i++) buffer[i] = scale * noise[i];
        if (!loop.empty()) add_loop(buffer, count, start_s, unit);
        std::lock_guard<std::mutex> held(world_lock);
        for (const auto& emission : air)
            if (emission->start_s() < start_s + count / rx_rate + 1e-3 && start_s < emission->end_s() + 1e-3)
                add_emission(buffer, count, start_s, unit, *emission);
    }

    // Each sample of the loop is held while it is the nearest. Its images lie far outside its band.
    void add_loop(Sample* buffer, size_t count, double start_s, float unit) const
    {
        const double play_rate = number("play_rate", 1e6), held = rx_rate / play_rate;
        const double place = std::max(0.0, (start_s - history.first_sample_s) * play_rate + 0.5);
        size_t index = size_t(place) % loop.size();
        double until = (std::floor(place) + 1 - place) * held;
        for (size_t i = 0; i < count; until += held, index = index + 1 < loop.size() ? index + 1 : 0) {
            const Sample value = unit * loop[index];
            for (const size_t end = std::min(count, size_t(until + 0.999999)); i < end; i++)
                buffer[i] += value;
        }
    }

    void add_emission(Sample* buffer, size_t count, double start_s, float unit,
                      const Emission& emission) const
    {
        const double offset = emission.freq + number("cfo") - rx_freq, since_s = start_s - emission.burst_s;
        if (std::abs(offset) > rx_rate / 2) return;
        const double amplitude = unit * emission.amplitude * std::pow(10, -number("loss", 30) / 20);
        const double rate = emission.rate * (1 + number("ppm") / 1e6);
        const std::complex<double> turn = std::polar(1.0, 2 * M_PI * offset / rx_rate);
        std::complex<double> carrier = std::polar(amplitude, 2 * M_PI * offset * since_s);
        for (size_t i = 0; i < count; i++, carrier *= turn) {
            const double place = (since_s + i / rx_rate) * rate - emission.first;
            const long index = long(std::floor(place));
            const float late = place - index;
            buffer[i] += Sample(carrier) * (emission.at(index) * (1 - late) + emission.at(index + 1) * late);
        }
    }

    double ahead_s() const { return *burst->start_s + burst->emitted / tx_rate - now(); }

    void begin_burst(std::optional<double> start_s)
    {
        burst.emplace();
        bursts++;
        logged("burst", now());
        if (start_s) burst->start_s = zero_s + *start_s;
        if (start_s && (ahead_s() < 0 || bursts <= number("late"))) {
            events.emplace_back(0, Event::late);
            burst->dropped = drops_late_bursts;
            burst->start_s.reset();
        }
    }

    void emit()
    {
        // No radio hears on while this is held, so an untimed burst cannot start in anyone's past.
        std::lock_guard<std::mutex> held(world_lock);
        const bool behind = burst->start_s && ahead_s() < 0;
        if (!burst->start_s) burst->start_s = now() + 1e-3;
        if (!burst->starved && !burst->dropped && (behind || bursts <= number("underflow"))) {
            events.emplace_back(0, Event::underflow);
            burst->starved = true;
        }
        const size_t first = burst->emitted;
        burst->emitted += burst->held.size();
        const double amplitude = std::pow(10, tx_gain / 20) / REFERENCE_AMPLITUDE;
        auto emission = std::make_shared<const Emission>(
            Emission{*burst->start_s, tx_rate, tx_freq, amplitude, first, std::exchange(burst->held, {})});
        while (!air.empty() && air.front()->end_s() < now() - KEPT_S) air.pop_front();
        if (!burst->dropped && !burst->starved) air.push_back(emission);
    }

    void end_burst()
    {
        logged("burst_ends_with", burst->last_magnitude);
        if (!burst->dropped && !number("no_ack")) events.emplace_back(now() + ahead_s(), Event::ack);
        burst.reset();
    }
};

} // namespace
} // namespace lorasim
