#include "proxy/frontend/udp_listener.hpp"

#include <sys/epoll.h>

#include <array>

#include "proxy/protocol/client/udp_frame.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"
#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::frontend {
namespace {

constexpr int kDatagramsPerTurn = 64;
constexpr std::size_t kMostExchanges = 1024;
constexpr std::size_t kLargestDatagram = 65536;

/// One sender's commands on a key keep their order across datagrams.
std::uint64_t client_at(const io::Endpoint& peer) {
  return routing::hash_of({reinterpret_cast<const char*>(peer.data()), peer.size});
}

}  // namespace

struct UdpPort::Exchange {
  Exchange(UdpPort& port, const io::Endpoint& sender, const protocol::UdpRequest& request)
      : peer(sender),
        id(request.id),
        request_start(request.payload.substr(0, protocol::BinaryHeader::kSize)),
        step([this, &port] { port.advance(*this); }),
        conversation(port.desk_, port.entrance_, client_at(sender), output, step) {}

  io::Endpoint peer;
  std::uint16_t id;
  std::string request_start;  ///< Enough to word an error in the same protocol.
  buffer::InputBuffer input;
  buffer::OutputBuffer output;
  std::string reply;
  io::Job step;
  Conversation conversation;
  bool answered = false;
};

UdpPort::UdpPort(Desk& desk, std::shared_ptr<const io::Descriptor> socket,
                 std::shared_ptr<const Entrance> entrance)
    : desk_(desk), socket_(std::move(socket)), entrance_(std::move(entrance)), sweep_([this] {
        exchanges_.remove_if(
            [](const Exchange& each) { return each.answered && !each.conversation.in_flight(); });
      }) {
  desk_.loop.watch(socket_->get(), *this, EPOLLIN);
}

UdpPort::~UdpPort() { desk_.loop.forget(socket_->get()); }

void UdpPort::receive() {
  std::array<char, kLargestDatagram> datagram;
  for (int count = 0; count < kDatagramsPerTurn; ++count) {
    if (stopped_) return;
    io::Endpoint peer;
    peer.size = sizeof peer.address;
    const ssize_t size = ::recvfrom(socket_->get(), datagram.data(), datagram.size(), 0,
                                    reinterpret_cast<sockaddr*>(&peer.address), &peer.size);
    if (size < 0) return;
    const auto request = protocol::parse_udp_request({datagram.data(), std::size_t(size)});
    if (!request) continue;
    if (exchanges_.size() >= kMostExchanges || desk_.memory_is_full()) {
      ++desk_.process.refused;
      continue;
    }
    Exchange& exchange = exchanges_.emplace_back(*this, peer, *request);
    exchange.input.append(request->payload);
    advance(exchange);
  }
  desk_.loop.yield(receive_);
}

void UdpPort::advance(Exchange& exchange) {
  Conversation& conversation = exchange.conversation;
  while (!exchange.answered) {
    conversation.write_replies();
    exchange.reply += exchange.output.take_all();
    if (exchange.reply.size() > entrance_->max_udp_reply || conversation.has_dropped_values()) {
      exchange.reply = protocol::udp_reply_too_large(exchange.request_start);
      reply(exchange);
      break;
    }
    const bool all_taken = conversation.take_requests(exchange.input) || conversation.has_quit();
    exchange.input.park();
    if (all_taken && conversation.idle()) reply(exchange);
    if (!conversation.has_reply()) break;
  }
  if (exchange.answered) desk_.loop.defer(sweep_);
}

void UdpPort::reply(Exchange& exchange) {
  exchange.answered = true;
  exchange.conversation.abandon();
  // A datagram that the kernel has no room for is lost, as any may be.
  for (const std::string& datagram : protocol::split_udp_reply(exchange.id, exchange.reply)) {
    ::sendto(socket_->get(), datagram.data(), datagram.size(), 0, exchange.peer.data(),
             exchange.peer.size);
  }
}

}  // namespace keyway::frontend
