// The software radio's state: its clocks and its receive buffer.
#pragma once

#include "air_link.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <fcntl.h>
#include <fstream>
#include <mutex>
#include <sys/file.h>
#include <thread>
#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/types/device_addr.hpp>
#include <uhd/version.hpp>
#include <unistd.h>
#include <utility>

using Clock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;
using Seconds = std::chrono::duration<double>;

constexpr size_t PACKET = 2000; // samples that are sent at a time
constexpr int64_t RECEIVE_BUFFER = 1 << 19, SEND_BUFFER = 1 << 15;

struct Board {
    double offset = 0; // its time, less the air's
    double last_pps = 0, command_time = 0;
    std::optional<double> at_next_pps;
};

// Time is the air's sample index over the coerced rate, so it runs as slowly as the air does.
// Only the PPS follows the wall clock, because UHD waits for it by that.
class Radio
{
public:
    Radio(const uhd::device_addr_t& address, bool keeps_phases)
        : args(address), boards(address.cast<size_t>("boards", 1)),
          own(address.cast<size_t>("channels", 1)),
          received(own + address.cast<size_t>("ur_channels", 0)), _keeps_phases(keeps_phases)
    {
        if (args.has_key("serial")) { // one process claims a device; the lock lies beside the air
            const std::string path = args["air"].substr(args["air"].find('/') + 2) + args["serial"];
            _claim = open(path.c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600);
            if (flock(_claim, LOCK_EX | LOCK_NB)) {
                close(_claim);
                throw uhd::key_error("No devices found for serial " + args["serial"]);
            }
        }
        for (size_t board = 0; board < boards.size(); board++)
            boards[board].offset = 7.25 * board; // they were not switched on together
        _thread = std::thread([this] { listen(); });
    }

    ~Radio()
    {
        _running = false;
        _thread.join();
        close(_claim);
    }

    bool connected() const { return now >= 0 && (own == received.size() || !received.back().empty()); }
    void lose_phases() { _keeps_phases = false; }

    void drop_received()
    {
        for (size_t channel = 0; channel < own; channel++)
            received[channel].clear();
    }

    // The samples that have reached the host. They come in whole packets, `delay` seconds late.
    size_t arrived() const
    {
        int64_t count = int64_t(received[0].size()) - args.cast<double>("delay", 0) * rate;
        count = std::min<int64_t>(count, received.back().size());
        const int64_t rest = packet - read % packet;
        return count >= rest ? rest : 0;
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
    const size_t own; // the node's channels; those after them are UR's
    std::vector<std::deque<Sample>> received;
    size_t packet = PACKET, read = 0;
    double rate = 1e6, tuned_at = 0;
    int64_t now = -1;
    std::optional<int64_t> stream_from;
    bool overflowed = false, late_start = false;
    std::deque<uhd::async_metadata_t> events;

private:
    void listen()
    {
        std::optional<AirLink> air, guest;
        bool kept = false;
        if (own < received.size())
            guest.emplace(args["air"], "ur");
        auto pps = Clock::now();
        while (_running) {
            if (!air || kept != _keeps_phases)
                air.emplace(args["air"], args["node"], (kept = _keeps_phases) ? 1 : std::random_device{}());
            auto message = air->receive(20);
            if (!message)
                air->send("ready", -1);
            Lock lock(mutex);
            if (guest && received.back().empty() && !stream_from)
                guest->send("ready", -1);
            while (auto other = guest ? guest->receive(0) : std::nullopt)
                if (other->is("samples"))
                    take_urs(*other);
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

    // UR has a clock of its own on the air. Its channels run a little behind, so LR's never wait.
    void take_urs(const Message& message)
    {
        const size_t length = message.samples.size() / (received.size() - own);
        for (size_t channel = own; channel < received.size(); channel++) {
            auto& queue = received[channel];
            const auto begin = message.samples.begin() + (channel - own) * length;
            queue.insert(queue.end(), begin, begin + length);
            if (received[0].empty() && queue.size() > 4 * length + packet)
                queue.erase(queue.begin(), queue.end() - 3 * length);
        }
    }

    void take(Message message)
    {
        const int64_t index = message.index();
        const size_t length = message.samples.size() / own;
        const bool gap = now >= 0 && index != now;
        now = index + length;
        if (!stream_from || now <= *stream_from)
            return;
        const int64_t drop_at = *stream_from + args.cast<int64_t>("overflow_after", -1);
        const bool injected = args.has_key("overflow_after") && index <= drop_at && drop_at < now;
        const bool full = received[0].size() > RECEIVE_BUFFER;
        if (gap || injected || full) {
            drop_received();
            overflowed = true;
            return;
        }
        if (args.has_key("spur")) {
            const double step = 2 * M_PI * args.cast<double>("spur", 0) / rate;
            for (size_t n = 0; n < length; n++)
                message.samples[n] += Sample(std::polar(std::pow(10, -1.5), step * (index + n)));
        }
        const size_t early = std::max<int64_t>(*stream_from - index, 0);
        for (size_t channel = 0; channel < own; channel++) {
            const auto begin = message.samples.begin() + channel * length;
            received[channel].insert(received[channel].end(), begin + early, begin + length);
        }
    }

    int _claim = -1;
    std::atomic<bool> _running{true}, _keeps_phases;
    std::thread _thread;
};
