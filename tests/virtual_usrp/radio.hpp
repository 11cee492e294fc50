// The software radio's state: its clocks and its receive buffer.
#pragma once

#include "air_link.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <thread>
#include <uhd/stream.hpp>
#include <uhd/types/device_addr.hpp>
#include <uhd/version.hpp>
#include <utility>

using Clock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;
using Seconds = std::chrono::duration<double>;

constexpr size_t PACKET = 2000;
constexpr int64_t RECEIVE_BUFFER = 1 << 19, SEND_BUFFER = 1 << 15;

struct Board {
    double offset = 0; // its time, less the air's
    double last_pps = 0, command_time = 0;
    std::optional<double> at_next_pps;
};

struct Chunk {
    int64_t index;
    size_t length, used;
    std::vector<Sample> samples;
};

// Time is the air's sample index over the coerced rate, so it runs as slowly as the air does.
// Only the PPS follows the wall clock, because UHD waits for it by that.
class Radio
{
public:
    explicit Radio(const uhd::device_addr_t& address)
        : args(address), boards(address.cast<size_t>("boards", 1))
    {
        for (size_t board = 0; board < boards.size(); board++)
            boards[board].offset = 7.25 * board; // they were not switched on together
        _thread = std::thread([this] { listen(); });
    }

    ~Radio()
    {
        _running = false;
        _thread.join();
    }

    double time(size_t board = 0) const { return now / rate + boards[board].offset; }
    int64_t index_of(const uhd::time_spec_t& when) const
    {
        return (when - boards[0].offset).to_ticks(rate);
    }
    uhd::time_spec_t time_of(int64_t index) const
    {
        return uhd::time_spec_t::from_ticks(index, rate) + boards[0].offset;
    }
    bool aligned() const { return std::abs(boards.back().offset - boards[0].offset) < 1e-9; }

    // Whether the fault `name`, given as an argument, is due at this count.
    bool fault(const std::string& name, int64_t count) const
    {
        return args.cast<int64_t>(name, -1) == count;
    }

    void note(const std::string& text) const
    {
        if (args.has_key("log"))
            std::ofstream(args["log"], std::ios::app) << text << "\n";
    }

    const uhd::device_addr_t args;
    std::mutex mutex;
    std::condition_variable changed;
    std::vector<Board> boards;
    double rate = 1e6, tuned_at = 0;
    int64_t now = -1;
    std::optional<int64_t> stream_from;
    std::deque<Chunk> received;
    bool overflowed = false, late_start = false;
    std::deque<uhd::async_metadata_t> events;

private:
    void listen()
    {
        AirLink air(args["air"], args["node"]);
        auto pps = Clock::now();
        while (_running) {
            auto message = air.receive(20);
            if (!message)
                air.send("ready", -1);
            Lock lock(mutex);
            if (message && message->is("samples"))
                take(std::move(*message));
            if (Clock::now() > pps && !args.has_key("no_pps")) {
                pps += std::chrono::seconds(1);
                for (size_t board = 0; board < boards.size(); board++) {
                    if (auto wanted = std::exchange(boards[board].at_next_pps, std::nullopt))
                        boards[board].offset = *wanted - now / rate;
                    boards[board].last_pps = time(board);
                }
            }
            changed.notify_all();
        }
    }

    void take(Message message)
    {
        const int64_t index = message.index();
        const size_t length = message.samples.size() / args.cast<size_t>("channels", 1);
        const bool gap = now >= 0 && index != now;
        now = index + length;
        if (!stream_from || now <= *stream_from)
            return;
        const int64_t drop_at = *stream_from + args.cast<int64_t>("overflow_after", -1);
        const bool injected = args.has_key("overflow_after") && index <= drop_at && drop_at < now;
        const bool full = !received.empty() && now - received.front().index > RECEIVE_BUFFER;
        if (gap || injected || full) {
            received.clear();
            overflowed = true;
            return;
        }
        if (args.has_key("spur")) {
            const double step = 2 * M_PI * args.cast<double>("spur", 0) / rate;
            for (size_t n = 0; n < length; n++)
                message.samples[n] += Sample(std::polar(std::pow(10, -1.5), step * (index + n)));
        }
        const size_t early = std::max<int64_t>(*stream_from - index, 0);
        received.push_back({index, length, early, std::move(message.samples)});
    }

    std::atomic<bool> _running{true};
    std::thread _thread;
};
