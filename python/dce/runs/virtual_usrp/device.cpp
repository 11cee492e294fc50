// A UHD module: the device "type=virtual", whose streams are those of the emulated air.
//
// Arguments: air (its address), node (tx, lr or ur), channels, ur_channels (further ones at LR, which
// hear what UR does), boards, delay (seconds that a packet takes to the host) and log (a file that
// gets each step of the bring-up). product or model (b210, x310 or n310) gives it that device's
// limits. serial, master_clock_rate and dboard_clock_rate are as in UHD.
// Faults: late=N spoils the Nth burst, underflow=N the first long one from the Nth on, and
// late_start=N the Nth stream start; overflow_after=N drops samples after N; no_ref, no_pps, no_gps
// and no_lo withhold the reference, the PPS, the GPS fix and the LO's lock; spur=HZ adds a tone of
// -30 dBFS to the first channel.
#include "models.hpp"
#include "streamers.hpp"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

using namespace uhd;

constexpr double SYNTHESISER_STEP = 12.5e3;

class VirtualUsrp : public device
{
public:
    explicit VirtualUsrp(const device_addr_t& args)
        : _model(model_of(args)), _clock(_model.master_clock(args)),
          _radio(std::make_shared<Radio>(args, _model.product == "x310")), _sources(_radio->boards.size())
    {
        if (_model.b210() && _radio->boards.size() > 1)
            throw uhd::key_error("several B210s cannot form one device");
        _type = USRP;
        _tree = property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        for (size_t board = 0; board < _radio->boards.size(); board++)
            add_board(board);
        Lock lock(_radio->mutex);
        if (!_radio->changed.wait_for(lock, Seconds(60), [&] { return _radio->connected(); }))
            throw uhd::runtime_error("no emulated air answers at " + args["air"]);
    }

    rx_streamer::sptr get_rx_stream(const stream_args_t& args) override
    {
        _radio->packet = _model.packet_for(args.args);
        _radio->note("packet " + std::to_string(_radio->packet));
        return std::make_shared<Receiver>(_radio, checked(args));
    }
    tx_streamer::sptr get_tx_stream(const stream_args_t& args) override
    {
        // Of these devices, only a B210 heeds the policy.
        const bool drops = _model.b210() && args.args.get("underflow_policy", "") == "next_burst";
        _radio->note(std::string("send ") + (drops ? "next_burst" : "next_packet"));
        return std::make_shared<Transmitter>(_radio, checked(args), drops);
    }
    bool recv_async_msg(async_metadata_t&, double) override { return false; }

private:
    struct Sources {
        std::string clock = "internal", time = "internal";
    };

    bool automatic() const { return _model.b210() && _tree->access<bool>("/mboards/0/auto_tick_rate").get(); }

    // A B210's new clock resets its filters, and its time is a count of ticks (b200_impl.cpp).
    void set_clock(double clock)
    {
        if (!_model.b210() || clock == _clock)
            return;
        Lock lock(_radio->mutex);
        _radio->note("clock " + std::to_string(std::llround(clock)));
        _radio->boards[0].offset += _radio->time() * (_clock / clock - 1);
        _clock = clock;
        _bandwidths = {};
    }

    // A B210 chooses its clock anew for each stream, and cannot have two channels one way and one
    // the other (b200_io_impl.cpp, b200_impl.cpp). Here no device can.
    size_t checked(const stream_args_t& args)
    {
        if (args.cpu_format != "fc32" || args.channels.size() != _radio->received.size())
            throw uhd::value_error("the virtual USRP streams all of its channels, as fc32");
        _streamed = args.channels.size();
        if (automatic())
            set_clock(Model::automatic_clock(_radio->rate, _streamed));
        if (_model.b210() && _clock * args.channels.size() > 61.44e6)
            throw uhd::value_error("the master clock rate exceeds the maximum for two channels");
        return args.channels.size();
    }

    void add_board(size_t board)
    {
        Radio* radio = _radio.get();
        const fs_path root = fs_path("/mboards") / board;
        const std::string name = " " + std::to_string(board);
        _tree->create<std::string>(root / "name").set(_model.name);
        usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = radio->args.get("serial", "virtual");
        _tree->create<usrp::mboard_eeprom_t>(root / "eeprom").set(eeprom);
        _tree->create<bool>(root / "auto_tick_rate").set(!radio->args.has_key("master_clock_rate"));
        _tree->create<double>(root / "tick_rate")
            .set_publisher([this] { return _clock; })
            .add_desired_subscriber([this](double clock) { set_clock(clock); });
        add_source(root, board, "clock_source", &Sources::clock, &Sources::time);
        add_source(root, board, "time_source", &Sources::time, &Sources::clock);
        _tree->create<sensor_value_t>(root / "sensors/gps_locked").set_publisher([=] {
            radio->note("gps_locked" + name);
            return sensor_value_t("GPS", !radio->args.has_key("no_gps"), "locked", "unlocked");
        });
        _tree->create<sensor_value_t>(root / "sensors/ref_locked").set_publisher([=] {
            radio->note("ref_locked" + name);
            return sensor_value_t("Ref", !radio->args.has_key("no_ref"), "locked", "unlocked");
        });
        _tree->create<time_spec_t>(root / "time/now")
            .set_publisher([=] {
                Lock lock(radio->mutex);
                return time_spec_t(radio->time(board));
            })
            .add_desired_subscriber([=](const time_spec_t& when) {
                Lock lock(radio->mutex);
                radio->note("time_now" + name);
                _time_from_pps = false;
                radio->boards[board].offset += when.get_real_secs() - radio->time(board);
            });
        _tree->create<time_spec_t>(root / "time/pps")
            .set_publisher([=] {
                Lock lock(radio->mutex);
                return time_spec_t(radio->boards[board].last_pps);
            })
            .add_desired_subscriber([=](const time_spec_t& when) {
                Lock lock(radio->mutex);
                radio->note("time_pps" + name);
                _time_from_pps = true;
                radio->boards[board].at_next_pps = when.get_real_secs();
            });
        _tree->create<time_spec_t>(root / "time/cmd").add_desired_subscriber(
            [=](const time_spec_t& when) { radio->boards[board].command_time = when.get_real_secs(); });
        for (const std::string side : {"rx", "tx"})
            add_side(root, side, board);
    }

    void add_source(const fs_path& root, size_t board, const std::string& name,
                    std::string Sources::*own, std::string Sources::*other)
    {
        Names valid{"internal", "external", "gpsdo"};
        if (_model.product == "n310" && name == "time_source")
            valid.push_back("sfp0");
        _tree->create<std::string>(root / name / "value")
            .set_publisher([=] { return _sources[board].*own; })
            .add_desired_subscriber([=](const std::string& value) {
                if (!among(valid, value))
                    throw uhd::value_error("invalid " + name + " " + value);
                _radio->note(name + " " + std::to_string(board) + " " + value);
                Sources& sources = _sources[board];
                sources.*own = value;
                if (!_model.pairs(sources.clock, sources.time))
                    sources.*other = value == "sfp0" ? "internal" : value;
            });
    }

    double set_rate(double rate)
    {
        if (automatic())
            set_clock(Model::automatic_clock(rate, _streamed));
        return _model.coerced_rate(_clock, rate);
    }

    void add_side(const fs_path& root, const std::string& side, size_t board)
    {
        Radio* radio = _radio.get();
        const usrp::subdev_spec_t all(_model.subdevs);
        usrp::subdev_spec_t spec = all;
        if (_model.product.empty() && radio->boards.size() > 1)
            spec.resize(radio->args.cast<size_t>("channels", 1) / radio->boards.size());
        _tree->create<usrp::subdev_spec_t>(root / (side + "_subdev_spec"))
            .set(spec)
            .add_desired_subscriber([=](const usrp::subdev_spec_t& asked) {
                bool valid = asked.size() <= all.size();
                for (const auto& pair : asked)
                    valid = valid && std::find(all.begin(), all.end(), pair) != all.end();
                if (!valid)
                    throw uhd::value_error("invalid subdevice specification " + asked.to_string());
            });
        for (size_t index = 0; index < all.size(); index++) {
            const fs_path dsp = root / (side + "_dsps") / index;
            _tree->create<double>(dsp / "rate/value")
                .set_coercer([this](double rate) { return set_rate(rate); })
                .set(1e6)
                .add_coerced_subscriber([=](double rate) {
                    Lock lock(radio->mutex);
                    radio->rate = rate;
                });
            _tree->create<double>(dsp / "freq/value")
                .set_coercer([this](double hz) { return std::remainder(hz, _clock); })
                .set(0.0);
            _tree->create<meta_range_t>(dsp / "freq/range").set_publisher([this] {
                return meta_range_t(-_clock / 2, _clock / 2);
            });
            const auto& [slot, name] = all[index];
            if (!_tree->exists(root / (side + "_codecs") / slot))
                _tree->create<int>(root / (side + "_codecs") / slot / "gains");
            add_frontend(root / "dboards" / slot / (side + "_frontends") / name, side, board);
        }
    }

    void add_frontend(const fs_path& path, const std::string& side, size_t board)
    {
        Radio* radio = _radio.get();
        const Side& limits = side == "rx" ? _model.rx : _model.tx;
        _tree->create<std::string>(path / "name").set("virtual");
        _tree->create<meta_range_t>(path / "freq/range").set(_model.frequencies);
        _tree->create<double>(path / "freq/value")
            .set_coercer([this](double hz) {
                return SYNTHESISER_STEP * std::round(_model.frequencies.clip(hz) / SYNTHESISER_STEP);
            })
            .set(1e9)
            .add_coerced_subscriber([=](double hz) {
                Lock lock(radio->mutex);
                const double when = radio->boards[board].command_time;
                radio->tuned_at = when;
                if (when > 0 && !_model.phases_repeat(radio->args, hz, _time_from_pps)) {
                    radio->lose_phases();
                    if (_model.product == "x310")
                        radio->note("phases lost");
                }
                radio->note("tune " + side + " " + std::to_string(std::llround(hz))
                            + (when > 0 ? " at " + std::to_string(when) : " now"));
            });
        _tree->create<sensor_value_t>(path / "sensors/lo_locked").set_publisher([=] {
            Lock lock(radio->mutex);
            radio->note("lo_locked " + side);
            const bool locked = radio->time(board) > radio->tuned_at && !radio->args.has_key("no_lo");
            return sensor_value_t("LO", locked, "locked", "unlocked");
        });
        _tree->create<meta_range_t>(path / "bandwidth/range").set(limits.bandwidths);
        _tree->create<double>(path / "bandwidth/value")
            .set_publisher([=] { return _bandwidths.get(path, limits.bandwidths.stop()); })
            .add_desired_subscriber([=](double hz) {
                _bandwidths[path] = hz = limits.bandwidths.clip(hz);
                radio->note("bandwidth " + side + " " + std::to_string(std::llround(hz)));
            });
        _tree->create<meta_range_t>(path / "gains/PGA/range").set(limits.gains);
        _tree->create<double>(path / "gains/PGA/value")
            .set_coercer([=](double gain) { return limits.gains.clip(gain, true); })
            .set(0.0);
        // A B210's transmitter takes any name, and uses its one port.
        const bool lenient = _model.b210() && side == "tx";
        _tree->create<Names>(path / "antenna/options").set(limits.antennas);
        _tree->create<std::string>(path / "antenna/value")
            .set(side == "rx" ? "RX2" : "TX/RX")
            .add_desired_subscriber([=](const std::string& port) {
                if (!lenient && !among(limits.antennas, port))
                    throw uhd::value_error("invalid " + side + " antenna " + port);
            });
    }

    const Model _model;
    double _clock;
    std::shared_ptr<Radio> _radio;
    std::vector<Sources> _sources;
    uhd::dict<std::string, double> _bandwidths;
    size_t _streamed = 1;
    bool _time_from_pps = false;
};

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    device::register_device(
        // The same address each time, so that the source and the sink share one device.
        [](const device_addr_t& hint) {
            return hint.get("type", "") == "virtual" ? device_addrs_t{hint} : device_addrs_t{};
        },
        [](const device_addr_t& args) -> device::sptr { return std::make_shared<VirtualUsrp>(args); },
        device::USRP);
}
