// A UHD module: the device "type=virtual", whose streams are those of the emulated air.
//
// Arguments: air (its address), node (tx, lr or ur), channels, boards, and log (a file that gets
// each step of the bring-up). Faults: late=N and underflow=N spoil the Nth burst, late_start=N the
// Nth stream start; overflow_after=N drops samples after N; no_ref, no_pps and no_lo withhold
// the reference, the PPS and the LO's lock.
#include "radio.hpp"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

using namespace uhd;

constexpr double MASTER_CLOCK = 200e6, SYNTHESISER_STEP = 12.5e3;

class VirtualUsrp : public device
{
public:
    explicit VirtualUsrp(const device_addr_t& args) : _radio(std::make_shared<Radio>(args))
    {
        _type = USRP;
        _tree = property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        for (size_t board = 0; board < _radio->boards.size(); board++)
            add_board(board);
        Lock lock(_radio->mutex);
        if (!_radio->changed.wait_for(lock, Seconds(60), [&] { return _radio->now >= 0; }))
            throw uhd::runtime_error("no emulated air answers at " + args["air"]);
    }

    rx_streamer::sptr get_rx_stream(const stream_args_t& args) override
    {
        return std::make_shared<Receiver>(_radio, checked(args));
    }
    tx_streamer::sptr get_tx_stream(const stream_args_t& args) override
    {
        return std::make_shared<Transmitter>(_radio, checked(args));
    }
    bool recv_async_msg(async_metadata_t&, double) override { return false; }

private:
    size_t checked(const stream_args_t& args) const
    {
        if (args.cpu_format != "fc32" || args.channels.size() != _radio->args.cast<size_t>("channels", 1))
            throw uhd::value_error("the virtual USRP streams all of its channels, as fc32");
        return args.channels.size();
    }

    void add_board(size_t board)
    {
        Radio* radio = _radio.get();
        const fs_path root = fs_path("/mboards") / board;
        const std::string name = " " + std::to_string(board);
        _tree->create<std::string>(root / "name").set("virtual");
        _tree->create<double>(root / "tick_rate").set(MASTER_CLOCK);
        for (const std::string source : {"clock_source", "time_source"})
            _tree->create<std::string>(root / source / "value").set("internal").add_coerced_subscriber(
                [=](const std::string& value) { radio->note(source + name + " " + value); });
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
                radio->boards[board].at_next_pps = when.get_real_secs();
            });
        _tree->create<time_spec_t>(root / "time/cmd").add_desired_subscriber(
            [=](const time_spec_t& when) { radio->boards[board].command_time = when.get_real_secs(); });
        for (const std::string side : {"rx", "tx"})
            add_side(root, side, board);
    }

    void add_side(const fs_path& root, const std::string& side, size_t board)
    {
        Radio* radio = _radio.get();
        const size_t channels = radio->args.cast<size_t>("channels", 1);
        usrp::subdev_spec_t spec("A:0 A:1 B:0 B:1");
        if (radio->boards.size() > 1)
            spec.resize(channels / radio->boards.size());
        _tree->create<usrp::subdev_spec_t>(root / (side + "_subdev_spec")).set(spec);
        for (size_t index = 0; index < 4; index++) {
            const fs_path dsp = root / (side + "_dsps") / index;
            _tree->create<double>(dsp / "rate/value")
                .set_coercer([](double rate) { return MASTER_CLOCK / std::round(MASTER_CLOCK / rate); })
                .set(1e6)
                .add_coerced_subscriber([=](double rate) {
                    Lock lock(radio->mutex);
                    radio->rate = rate;
                });
            _tree->create<double>(dsp / "freq/value").set(0.0);
            _tree->create<meta_range_t>(dsp / "freq/range").set(meta_range_t(-1e6, 1e6));
        }
        for (const std::string slot : {"A", "B"}) {
            _tree->create<int>(root / (side + "_codecs") / slot / "gains");
            for (const std::string name : {"0", "1", "A", "B"})
                add_frontend(root / "dboards" / slot / (side + "_frontends") / name, side, board);
        }
    }

    void add_frontend(const fs_path& path, const std::string& side, size_t board)
    {
        Radio* radio = _radio.get();
        _tree->create<meta_range_t>(path / "freq/range").set(meta_range_t(10e6, 6e9));
        _tree->create<double>(path / "freq/value")
            .set_coercer([](double hz) {
                return SYNTHESISER_STEP * std::round(std::clamp(hz, 10e6, 6e9) / SYNTHESISER_STEP);
            })
            .set(1e9)
            .add_coerced_subscriber([=](double) {
                Lock lock(radio->mutex);
                const double when = radio->boards[board].command_time;
                radio->tuned_at = when;
                radio->note("tune " + side + (when > 0 ? " at " + std::to_string(when) : " now"));
            });
        _tree->create<sensor_value_t>(path / "sensors/lo_locked").set_publisher([=] {
            Lock lock(radio->mutex);
            radio->note("lo_locked " + side);
            const bool locked = radio->time(board) > radio->tuned_at && !radio->args.has_key("no_lo");
            return sensor_value_t("LO", locked, "locked", "unlocked");
        });
        _tree->create<double>(path / "bandwidth/value").set(40e6);
        _tree->create<meta_range_t>(path / "gains/PGA/range").set(meta_range_t(0, 76, 0.5));
        _tree->create<double>(path / "gains/PGA/value").set(0.0);
        _tree->create<std::string>(path / "antenna/value").set("RX2").add_desired_subscriber(
            [](const std::string& port) {
                if (port != "TX/RX" && port != "RX2")
                    throw uhd::value_error("no antenna port " + port + "; it has TX/RX and RX2");
            });
    }

    std::shared_ptr<Radio> _radio;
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
