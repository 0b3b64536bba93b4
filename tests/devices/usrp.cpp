// The simulated radio as a USRP of type=lorasim. UHD loads this module from UHD_MODULE_PATH.
#include "simulated_radio.hpp"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

namespace {

using lorasim::Radio;
using lorasim::Sample;
using Names = std::vector<std::string>;

// The synthesiser has coarse steps, and the digital mixer makes up the rest, as in a real USRP.
constexpr double LO_STEP = 1e3;

lorasim::Args args_of(const uhd::device_addr_t& address)
{
    lorasim::Args args;
    for (const std::string& key : address.keys()) args[key] = address[key];
    return args;
}

class RxStreamer : public uhd::rx_streamer {
    const std::shared_ptr<Radio> radio;

public:
    explicit RxStreamer(std::shared_ptr<Radio> radio) : radio(radio) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return lorasim::PACKET; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        radio->stream(command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS);
    }

    size_t recv(const buffs_type& buffers, size_t count, uhd::rx_metadata_t& metadata, double timeout,
                bool) override
    {
        using Status = lorasim::Status;
        long long tick = 0;
        const Status status = radio->read(static_cast<Sample*>(buffers[0]), count, tick, timeout);
        metadata.reset();
        metadata.out_of_sequence = status == Status::dropped;
        if (status != Status::ok) {
            metadata.error_code = status == Status::timeout  ? metadata.ERROR_CODE_TIMEOUT
                                  : status == Status::halted ? metadata.ERROR_CODE_LATE_COMMAND
                                                             : metadata.ERROR_CODE_OVERFLOW;
            return 0;
        }
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(tick, radio->rx_rate);
        metadata.time_spec += uhd::time_spec_t(int64_t(radio->whole_s), 0.0);
        return count;
    }
};

class TxStreamer : public uhd::tx_streamer {
    const std::shared_ptr<Radio> radio;

public:
    explicit TxStreamer(std::shared_ptr<Radio> radio) : radio(radio) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return lorasim::PACKET; }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
                double timeout) override
    {
        if (metadata.start_of_burst == radio->in_burst()) radio->log("misuse", "start_of_burst");
        const uhd::time_spec_t& time = metadata.time_spec;
        std::optional<double> start_s;
        if (metadata.has_time_spec) start_s = time.get_full_secs() - radio->whole_s + time.get_frac_secs();
        return radio->write(static_cast<const Sample*>(buffers[0]), count, start_s, metadata.end_of_burst,
                            timeout);
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double timeout) override
    {
        const auto event = radio->event(timeout);
        metadata.event_code = event == lorasim::Event::ack    ? metadata.EVENT_CODE_BURST_ACK
                              : event == lorasim::Event::late ? metadata.EVENT_CODE_TIME_ERROR
                                                              : metadata.EVENT_CODE_UNDERFLOW;
        return event.has_value();
    }
};

class Usrp : public uhd::device {
    const std::shared_ptr<Radio> radio;
    const uhd::fs_path board = "/mboards/0";

public:
    explicit Usrp(const uhd::device_addr_t& address) : radio(std::make_shared<Radio>(args_of(address)))
    {
        _type = USRP;
        radio->log("num_recv_frames", address.get("num_recv_frames", "16"));
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("lorasim");
        _tree->create<std::string>(board / "name").set("lorasim");
        _tree->create<uhd::usrp::mboard_eeprom_t>(board / "eeprom").set({});
        add_clocks();
        add_side("rx", -1, radio->rx_rate, radio->rx_freq);
        add_gain("rx", lorasim::MAX_RX_GAIN, radio->rx_gain);
        add_choice(front_end("rx") / "antenna", "rx_antenna", {"RX2", "TX/RX"});
        _tree->create<uhd::usrp::subdev_spec_t>(board / "rx_subdev_spec").set({});
        _tree->create<uhd::usrp::subdev_spec_t>(board / "tx_subdev_spec").set({});
        if (radio->number("no_tx")) return;
        add_side("tx", +1, radio->tx_rate, radio->tx_freq);
        add_gain("tx", lorasim::MAX_TX_GAIN, radio->tx_gain);
        add_choice(front_end("tx") / "antenna", "tx_antenna", {"TX/RX"});
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        UHD_ASSERT_THROW(args.cpu_format == "fc32");
        radio->log("rx_wire", args.otw_format);
        return std::make_shared<RxStreamer>(radio);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        UHD_ASSERT_THROW(args.cpu_format == "fc32");
        radio->log("tx_stream");
        radio->drops_late_bursts = args.args.get("underflow_policy", "next_packet") == "next_burst";
        return std::make_shared<TxStreamer>(radio);
    }

    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

private:
    uhd::fs_path front_end(const std::string& side) const
    {
        return board / "dboards/A" / (side + "_frontends") / "0";
    }

    uhd::time_spec_t device_time(double seconds) const
    {
        return uhd::time_spec_t(int64_t(radio->whole_s), seconds);
    }

    void add_clocks()
    {
        _tree->create<uhd::time_spec_t>(board / "time/now").set_publisher([this] {
            return device_time(radio->time_s());
        });
        _tree->create<uhd::time_spec_t>(board / "time/pps")
            .set_publisher([this] { return device_time(radio->last_pulse_s()); })
            .add_coerced_subscriber(
                [this](const auto& time) { radio->set_time_at_next_pulse(time.get_full_secs()); });
        add_lock("ref_locked", "no_reference");
        add_lock("gps_locked", "no_satellites");
        add_choice(board / "clock_source", "clock_source", {"internal", "external", "gpsdo"});
        add_choice(board / "time_source", "time_source", {"internal", "external", "gpsdo"});
    }

    void add_lock(const std::string& sensor, const std::string& never)
    {
        _tree->create<uhd::sensor_value_t>(board / "sensors" / sensor).set_publisher([=] {
            const bool locked = !radio->number(never) && radio->time_s() >= radio->number("locks_after", -1);
            return uhd::sensor_value_t(sensor, locked, "locked", "unlocked");
        });
    }

    void add_choice(const uhd::fs_path& path, const std::string& name, const Names& options)
    {
        _tree->create<Names>(path / "options").set(options);
        _tree->create<std::string>(path / "value")
            .set(options[0])
            .add_coerced_subscriber([=](const auto& value) { radio->log(name, value); });
    }

    // UHD adds the mixer's frequency to the oscillator's to transmit, and takes it off to receive.
    void add_side(const std::string& side, int sign, double& rate, double& freq)
    {
        const uhd::fs_path dsp = board / (side + "_dsps") / "0", rf = front_end(side);
        _tree->create<int>(board / (side + "_codecs") / "A/gains");
        _tree->create<double>(dsp / "rate/value").set_coercer([=, &rate](double asked) {
            return rate = radio->logged(side + "_rate", radio->possible_rate(asked));
        });
        _tree->create<uhd::meta_range_t>(dsp / "freq/range")
            .set({-lorasim::MASTER_CLOCK / 2, lorasim::MASTER_CLOCK / 2});
        _tree->create<std::string>(rf / "name").set("lorasim");
        _tree->create<double>(rf / "bandwidth/value").set(56e6).add_coerced_subscriber([=](double width) {
            radio->logged(side + "_filter", width);
        });
        _tree->create<uhd::meta_range_t>(rf / "bandwidth/range").set({200e3, 56e6});
        _tree->create<uhd::meta_range_t>(rf / "freq/range").set({lorasim::MIN_FREQ, lorasim::MAX_FREQ});
        auto& lo = _tree->create<double>(rf / "freq/value").set_coercer([=](double asked) {
            const double stepped = LO_STEP * std::round(asked / LO_STEP);
            return radio->logged(side + "_lo", std::clamp(stepped, lorasim::MIN_FREQ, lorasim::MAX_FREQ));
        });
        _tree->create<double>(dsp / "freq/value").add_coerced_subscriber([=, &lo, &freq](double mixer) {
            freq = radio->logged(side + "_freq", lo.get() + sign * mixer);
        });
    }

    void add_gain(const std::string& side, double most, double& gain)
    {
        const uhd::meta_range_t range(0, most, lorasim::GAIN_STEP);
        _tree->create<uhd::meta_range_t>(front_end(side) / "gains/PGA/range").set(range);
        _tree->create<double>(front_end(side) / "gains/PGA/value")
            .set_coercer([=, &gain](double asked) {
                return gain = radio->logged(side + "_gain", range.clip(asked, true));
            })
            .set(0);
    }
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    const bool found = (hint.get("type", "") == "lorasim" || hint.has_key("lorasim")) && Radio::present(args_of(hint));
    return found ? uhd::device_addrs_t{hint} : uhd::device_addrs_t{};
}

} // namespace

UHD_STATIC_BLOCK(register_lorasim)
{
    uhd::device::register_device(
        find, [](const uhd::device_addr_t& address) { return std::make_shared<Usrp>(address); },
        uhd::device::USRP);
}
