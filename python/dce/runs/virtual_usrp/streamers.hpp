// The software radio's receive and transmit streamers.
#pragma once

#include "radio.hpp"

class Receiver : public uhd::rx_streamer
{
public:
    Receiver(std::shared_ptr<Radio> radio, size_t channels) : _radio(radio), _channels(channels) {}
    size_t get_num_channels() const override { return _channels; }
    size_t get_max_num_samps() const override { return _radio->packet; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        Radio& radio = *_radio;
        Lock lock(radio.mutex);
        radio.drop_received();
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
            return radio.overflowed || radio.late_start || radio.arrived();
        });
        metadata.reset();
        if (std::exchange(radio.overflowed, false))
            metadata.error_code = Meta::ERROR_CODE_OVERFLOW;
        else if (std::exchange(radio.late_start, false))
            metadata.error_code = Meta::ERROR_CODE_LATE_COMMAND;
        else if (!radio.arrived())
            metadata.error_code = Meta::ERROR_CODE_TIMEOUT;
        else if (!radio.aligned()) {
            radio.drop_received();
            metadata.error_code = Meta::ERROR_CODE_ALIGNMENT;
        }
        if (metadata.error_code != Meta::ERROR_CODE_NONE)
            return 0;
        const size_t count = std::min(room, radio.arrived());
        metadata.has_time_spec = true;
        metadata.time_spec = radio.time_of(radio.now - radio.received[0].size());
        for (size_t channel = 0; channel < _channels; channel++) {
            auto& queue = radio.received[channel];
            std::copy_n(queue.begin(), count, static_cast<Sample*>(buffers[channel]));
            queue.erase(queue.begin(), queue.begin() + count);
        }
        radio.read += count;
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
    Transmitter(std::shared_ptr<Radio> radio, size_t channels, bool drops)
        : _radio(radio), _air(radio->args["air"], radio->args["node"]), _burst(channels), _drops(drops)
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
        // An underflow that is due waits for a burst that is in time and has several packets.
        _underflow_due |= radio.fault("underflow", ++_bursts);
        if (_underflow_due && _burst[0].size() > 2 * PACKET) { // silence, then the rest of the burst
            code = Event::EVENT_CODE_UNDERFLOW;
            for (auto& channel : _burst)
                if (_drops)
                    channel.resize(channel.size() / 2);
                else
                    channel.insert(channel.begin() + channel.size() / 2, 333, Sample());
        }
        const int64_t length = _burst[0].size();
        Lock lock(radio.mutex);
        // Of a late burst, the packets whose time has not passed still go out, unless the policy
        // drops them. Each channel decides for itself, so here the last resumes a packet later.
        int64_t missed = _start > radio.now ? 0 : radio.now - _start + PACKET;
        lock.unlock();
        if (radio.fault("late", _bursts))
            missed = std::max(missed, length / 3);
        if (missed || !deliver(0))
            code = Event::EVENT_CODE_TIME_ERROR;
        _underflow_due &= code != Event::EVENT_CODE_UNDERFLOW;
        if (missed && missed < length && !_drops) {
            std::fill_n(_burst.back().begin(), std::min<int64_t>(length, missed + PACKET), Sample());
            deliver(missed);
        }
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
        for (size_t channel = 0; channel < _burst.size(); channel++) {
            const auto& sent = _burst[channel];
            if (channel < _radio->own)
                samples.insert(samples.end(), sent.begin() + from, sent.end());
            else if (std::count(sent.begin(), sent.end(), Sample()) < int64_t(sent.size()))
                _radio->note("UR's antenna radiates");
        }
        if (!_air.send("burst", _start + from, _radio->own, samples))
            return false;
        while (const auto answer = _air.receive(2000))
            if (answer->index() == _start + from)
                return answer->is("taken");
        return false;
    }

    std::shared_ptr<Radio> _radio;
    AirLink _air;
    std::vector<std::vector<Sample>> _burst;
    const bool _drops; // the rest of a late or broken burst
    bool _underflow_due = false;
    int64_t _start = 0, _bursts = 0, _queued = 0, _queued_until = 0;
};
