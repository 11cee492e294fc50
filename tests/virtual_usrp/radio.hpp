// The software radio's state: its clocks, its receive buffer and its streamers.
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
        const size_t early = std::max<int64_t>(*stream_from - index, 0);
        received.push_back({index, length, early, std::move(message.samples)});
    }

    std::atomic<bool> _running{true};
    std::thread _thread;
};

class Receiver : public uhd::rx_streamer
{
public:
    Receiver(std::shared_ptr<Radio> radio, size_t channels) : _radio(radio), _channels(channels) {}
    size_t get_num_channels() const override { return _channels; }
    size_t get_max_num_samps() const override { return PACKET; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        Radio& radio = *_radio;
        Lock lock(radio.mutex);
        radio.received.clear();
        radio.stream_from.reset();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            return;
        radio.note(command.stream_now ? "start now" : "start timed");
        const int64_t start = command.stream_now ? radio.now : radio.index_of(command.time_spec);
        radio.late_start = start < radio.now || radio.fault("late_start", ++_starts);
        if (!radio.late_start)
            radio.stream_from = start;
    }

    size_t recv(const buffs_type& buffers, const size_t room, uhd::rx_metadata_t& metadata,
                const double timeout, const bool) override
    {
        using Meta = uhd::rx_metadata_t;
        Radio& radio = *_radio;
        Lock lock(radio.mutex);
        radio.changed.wait_for(lock, Seconds(timeout), [&] {
            return radio.overflowed || radio.late_start || !radio.received.empty();
        });
        metadata.reset();
        if (std::exchange(radio.overflowed, false))
            metadata.error_code = Meta::ERROR_CODE_OVERFLOW;
        else if (std::exchange(radio.late_start, false))
            metadata.error_code = Meta::ERROR_CODE_LATE_COMMAND;
        else if (radio.received.empty())
            metadata.error_code = Meta::ERROR_CODE_TIMEOUT;
        else if (!radio.aligned()) {
            radio.received.clear();
            metadata.error_code = Meta::ERROR_CODE_ALIGNMENT;
        }
        if (metadata.error_code != Meta::ERROR_CODE_NONE)
            return 0;
        Chunk& chunk = radio.received.front();
        const size_t count = std::min({room, PACKET, chunk.length - chunk.used});
        for (size_t channel = 0; channel < _channels; channel++)
            std::memcpy(buffers[channel], &chunk.samples[channel * chunk.length + chunk.used],
                        count * sizeof(Sample));
        metadata.has_time_spec = true;
        metadata.time_spec = radio.time_of(chunk.index + chunk.used);
        if ((chunk.used += count) == chunk.length)
            radio.received.pop_front();
        return count;
    }

#if UHD_VERSION >= 4070000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const size_t) {}
#endif

private:
    std::shared_ptr<Radio> _radio;
    size_t _channels;
    int64_t _starts = 0;
};

class Transmitter : public uhd::tx_streamer
{
public:
    Transmitter(std::shared_ptr<Radio> radio, size_t channels)
        : _radio(radio), _air(radio->args["air"], radio->args["node"]), _burst(channels)
    {
    }
    size_t get_num_channels() const override { return _burst.size(); }
    size_t get_max_num_samps() const override { return PACKET; }

    size_t send(const buffs_type& buffers, const size_t count, const uhd::tx_metadata_t& metadata,
                const double timeout) override
    {
        Radio& radio = *_radio;
        if (count && _burst[0].empty()) {
            Lock lock(radio.mutex);
            // Back-pressure: a burst waits until those before it have left the device's buffer.
            if (!radio.changed.wait_for(lock, Seconds(timeout), [&] {
                    const int64_t unplayed = std::min(_queued, _queued_until - radio.now);
                    return unplayed <= 0 || unplayed + int64_t(count) <= SEND_BUFFER;
                }))
                return 0;
            _start = metadata.has_time_spec ? radio.index_of(metadata.time_spec) : radio.now;
        }
        for (size_t channel = 0; count && channel < _burst.size(); channel++) {
            const Sample* samples = static_cast<const Sample*>(buffers[channel]);
            _burst[channel].insert(_burst[channel].end(), samples, samples + count);
        }
        if (metadata.end_of_burst && !_burst[0].empty())
            radiate();
        return count;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        Radio& radio = *_radio;
        Lock lock(radio.mutex);
        if (!radio.changed.wait_for(lock, Seconds(timeout), [&] { return !radio.events.empty(); }))
            return false;
        event = radio.events.front();
        radio.events.pop_front();
        return true;
    }

#if UHD_VERSION >= 4070000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, const size_t) {}
#endif

private:
    using Event = uhd::async_metadata_t;

    void radiate()
    {
        Radio& radio = *_radio;
        auto code = Event::EVENT_CODE_BURST_ACK;
        if (radio.fault("underflow", ++_bursts)) { // silence, then the rest of the burst
            code = Event::EVENT_CODE_UNDERFLOW;
            for (auto& channel : _burst)
                channel.insert(channel.begin() + channel.size() / 2, 333, Sample());
        }
        const int64_t length = _burst[0].size();
        Lock lock(radio.mutex);
        // Of a late burst, the packets whose time has not passed still go out.
        int64_t missed = _start > radio.now ? 0 : radio.now - _start + PACKET;
        lock.unlock();
        if (radio.fault("late", _bursts))
            missed = std::max(missed, length / 3);
        if (missed || !deliver(0))
            code = Event::EVENT_CODE_TIME_ERROR;
        if (missed && missed < length)
            deliver(missed);
        lock.lock();
        _queued = length, _queued_until = _start + length;
        for (size_t channel = 0; channel < _burst.size(); channel++) {
            radio.events.push_back({channel, true, radio.time_of(radio.now), code, {}});
            _burst[channel].clear();
        }
        radio.changed.notify_all();
    }

    bool deliver(int64_t from)
    {
        std::vector<Sample> samples;
        for (const auto& channel : _burst)
            samples.insert(samples.end(), channel.begin() + from, channel.end());
        if (!_air.send("burst", _start + from, _burst.size(), samples))
            return false;
        while (const auto answer = _air.receive(2000))
            if (answer->index() == _start + from)
                return answer->is("taken");
        return false;
    }

    std::shared_ptr<Radio> _radio;
    AirLink _air;
    std::vector<std::vector<Sample>> _burst;
    int64_t _start = 0, _bursts = 0, _queued = 0, _queued_until = 0;
};
