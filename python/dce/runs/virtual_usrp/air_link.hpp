// One socket to the emulated air, speaking the framing of docs/formats.md.
#pragma once

#include <boost/crc.hpp>
#include <complex>
#include <cstdint>
#include <cstring>
#include <optional>
#include <random>
#include <string>
#include <vector>
#include <zmq.h>

using Sample = std::complex<float>;

struct Message {
    std::string meta;            // JSON
    std::vector<Sample> samples; // antenna by antenna

    bool is(const std::string& stage) const
    {
        return meta.find("\"stage\":\"" + stage + "\"") != std::string::npos;
    }
    int64_t index() const { return std::stoll(meta.substr(meta.find("\"index\":") + 8)); }
};

class AirLink
{
public:
    // A new sender is a restart to the air, which then gives the RF chains new phases.
    AirLink(const std::string& address, std::string node, uint32_t sender = std::random_device{}())
        : _context(zmq_ctx_new()), _socket(zmq_socket(_context, ZMQ_DEALER)), _node(std::move(node)),
          _sender(sender)
    {
        const int off = 0, on = 1;
        zmq_setsockopt(_socket, ZMQ_LINGER, &off, sizeof off);
        zmq_setsockopt(_socket, ZMQ_IMMEDIATE, &on, sizeof on);
        zmq_connect(_socket, address.c_str());
    }

    ~AirLink()
    {
        zmq_close(_socket);
        zmq_ctx_term(_context);
    }

    bool send(const std::string& stage, int64_t index, size_t antennas = 0,
              const std::vector<Sample>& samples = {})
    {
        const std::string meta = "{\"frame\":0,\"stage\":\"" + stage + "\",\"shape\":["
            + std::to_string(antennas) + ","
            + std::to_string(antennas ? samples.size() / antennas : 0) + ",1],\"node\":\"" + _node
            + "\",\"index\":" + std::to_string(index) + "}";
        const Head head{{'D', 'C', 'E'}, 1, _sender, 0, 0, uint16_t(meta.size()),
                        uint32_t(samples.size() * sizeof(Sample))};
        std::string bytes(reinterpret_cast<const char*>(&head), sizeof head);
        bytes += meta;
        bytes.append(reinterpret_cast<const char*>(samples.data()), head.sample_bytes);
        boost::crc_32_type crc;
        crc.process_bytes(bytes.data(), bytes.size());
        const uint32_t sum = crc.checksum();
        bytes.append(reinterpret_cast<const char*>(&sum), sizeof sum);
        return zmq_send(_socket, bytes.data(), bytes.size(), ZMQ_DONTWAIT) >= 0;
    }

    std::optional<Message> receive(long milliseconds)
    {
        zmq_pollitem_t item{_socket, 0, ZMQ_POLLIN, 0};
        if (zmq_poll(&item, 1, milliseconds) <= 0)
            return std::nullopt;
        zmq_msg_t raw;
        zmq_msg_init(&raw);
        zmq_msg_recv(&raw, _socket, 0);
        const char* at = static_cast<const char*>(zmq_msg_data(&raw));
        Head head;
        std::memcpy(&head, at, sizeof head);
        at += sizeof head + head.settings_bytes;
        Message message{std::string(at, head.meta_bytes),
                        std::vector<Sample>(head.sample_bytes / sizeof(Sample))};
        std::memcpy(message.samples.data(), at + head.meta_bytes, head.sample_bytes);
        zmq_msg_close(&raw);
        return message;
    }

private:
    struct Head { // little-endian hosts only
        char magic[3];
        uint8_t version;
        uint32_t sender, sequence;
        uint16_t settings_bytes, meta_bytes;
        uint32_t sample_bytes;
    };
    void *_context, *_socket;
    std::string _node;
    uint32_t _sender;
};
