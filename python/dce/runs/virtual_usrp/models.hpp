// What each device takes, coerces and refuses, after the source of UHD 4.3.
// It is written apart from formats/devices.py on purpose: the tests compare the two.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>
#include <vector>

using Names = std::vector<std::string>;

inline bool among(const Names& names, const std::string& name)
{
    return std::find(names.begin(), names.end(), name) != names.end();
}

struct Side {
    Names antennas;
    uhd::meta_range_t gains, bandwidths;
};

struct Model {
    std::string product; // empty for a device that takes nearly anything
    std::string subdevs;
    double clock;
    uhd::meta_range_t frequencies;
    Side rx, tx;
    std::string name = "virtual"; // as the motherboard gives it
    size_t packet = 2000;         // samples

    bool b210() const { return product == "b210"; }

    // The master clock that the arguments ask for.
    double master_clock(const uhd::device_addr_t& args) const
    {
        const double asked = args.cast<double>("master_clock_rate", clock);
        const std::string invalid = "invalid master_clock_rate " + args.get("master_clock_rate", "");
        if (product == "x310" && (asked < 184.32e6 || asked > 200e6))
            throw uhd::value_error(invalid + "; an X310 takes 184.32e6 to 200e6");
        if (product == "n310" && asked != 122.88e6 && asked != 125e6 && asked != 153.6e6)
            throw uhd::value_error(invalid + "; an N310 takes 122.88e6, 125e6 or 153.6e6");
        return b210() ? std::clamp(asked, 220e3, 61.44e6) : asked;
    }

    // The clock that a B210 chooses for itself (ad936x_manager.cpp).
    static double automatic_clock(double rate, size_t channels)
    {
        if (rate > 61.44e6)
            throw uhd::value_error("the requested sampling rate exceeds the maximum tick rate");
        const int doublings = std::max(0.0, std::log2(61.44e6 / channels / rate));
        return std::round(rate) * (doublings == 1 ? 1 : std::exp2(doublings));
    }

    // The stream argument spp does not reach the radio of an X310 or N310 (multi_usrp_rfnoc.cpp).
    size_t packet_for(const uhd::device_addr_t& stream) const
    {
        return b210() || product.empty() ? stream.cast<double>("spp", packet) : packet;
    }

    // Whether timed tuning gives the LOs the phases of the last start (db_ubx.cpp, dboards.dox).
    bool phases_repeat(const uhd::device_addr_t& args, double frequency, bool time_from_pps) const
    {
        return product == "x310" && time_from_pps && master_clock(args) == 200e6
               && (frequency >= 1e9 || args.cast<double>("dboard_clock_rate", 0) == 20e6);
    }

    // The nearest rate that the filters allow (rx_dsp_core_3000.cpp, ddc_block_control.cpp).
    double coerced_rate(double master, double rate) const
    {
        if (product.empty())
            return master / std::max(1.0, std::round(master / rate));
        const int most_cic = b210() ? 128 : 255;
        const auto miss = [&](int n) { return std::abs(b210() ? master / n - rate : master / rate - n); };
        int best = 1;
        for (const int half_bands : {1, 2, 4})
            for (int cic = 1; cic <= most_cic; cic++)
                if (miss(half_bands * cic) < miss(best))
                    best = half_bands * cic;
        return master / best;
    }

    // An N310 has only some pairs of sources, and moves the other one to fit (n3xx.py).
    bool pairs(const std::string& clock_source, const std::string& time_source) const
    {
        const std::string pair = clock_source + " " + time_source;
        return product != "n310" || clock_source == time_source
               || among({"external internal", "internal sfp0"}, pair);
    }
};

inline Model model_of(const uhd::device_addr_t& args)
{
    const Names both{"TX/RX", "RX2"};
    const std::vector<Model> models{
        {"", "A:0 A:1 B:0 B:1", 200e6, {10e6, 6e9},
         {both, {0, 76, 0.5}, {200e3, 40e6}}, {both, {0, 76, 0.5}, {200e3, 40e6}}},
        {"b210", "A:A A:B", 16e6, {50e6, 6e9},
         {both, {0, 76, 1}, {200e3, 56e6}}, {{"TX/RX"}, {0, 89.75, 0.25}, {200e3, 56e6}}, "B210", 2040},
        // With two UBX-160 boards. The receiver's range includes 6 dB in the converter.
        {"x310", "A:0 B:0", 200e6, {10e6, 6e9},
         {{"TX/RX", "RX2", "CAL"}, {0, 37.5, 0.5}, {160e6, 160e6}},
         {{"TX/RX", "CAL"}, {0, 31.5, 0.5}, {160e6, 160e6}}, "X310", 1996},
        {"n310", "A:0 A:1 B:0 B:1", 125e6, {1e6, 6e9},
         {{"TX/RX", "RX2", "CAL", "LOCAL"}, {0, 75, 0.5}, {20e6, 100e6}},
         {{"TX/RX"}, {0, 65, 0.5}, {20e6, 100e6}}, "n310", 1996},
    };
    for (const Model& model : models)
        if (model.product == args.get("product", args.get("model", "")))
            return model;
    throw uhd::value_error("the virtual USRP has no product " + args["product"]);
}
