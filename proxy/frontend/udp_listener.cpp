#include "proxy/frontend/udp_listener.hpp"

#include <sys/epoll.h>

#include <array>
#include <cassert>

#include "proxy/protocol/client/udp_frame.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"
#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::frontend {
namespace {

constexpr int kMaxDatagramsPerTurn = 64;
constexpr std::size_t kMaxDatagramsInFlight = 1024;
constexpr std::size_t kMaxDatagram = 65536;

/// One sender's commands on a key keep their order across datagrams.
std::uint64_t client_at(const io::Endpoint& peer) {
  return routing::fingerprint_of({reinterpret_cast<const char*>(peer.data()), peer.size});
}

}  // namespace

struct UdpListener::Datagram {
  Datagram(UdpListener& listener, const io::Endpoint& sender, const protocol::UdpRequest& request)
      : peer(sender),
        id(request.id),
        request_start(request.payload.substr(0, protocol::BinaryHeader::kSize)),
        step([this, &listener] { listener.advance(*this); }),
        queue(listener.worker_, listener.listener_context_, client_at(sender), output, step) {}

  io::Endpoint peer;
  std::uint16_t id;
  std::string request_start;  ///< Enough of the request to encode an error in the same protocol.
  buffer::InputBuffer input;
  buffer::OutputBuffer output;
  std::string reply;
  io::Job step;
  RequestQueue queue;
  bool answered = false;
};

UdpListener::UdpListener(WorkerContext& worker, std::shared_ptr<const io::Descriptor> socket,
                         std::shared_ptr<const ListenerContext> listener_context)
    : worker_(worker),
      socket_(std::move(socket)),
      listener_context_(std::move(listener_context)),
      reap_([this] {
        datagrams_.remove_if(
            [](const Datagram& each) { return each.answered && !each.queue.in_flight(); });
      }) {
  worker_.loop.watch(socket_->get(), *this, EPOLLIN);
}

UdpListener::~UdpListener() {
  assert(!worker_.loop.is_dispatching_to(*this) && "a Job must destroy the listener");
  worker_.loop.forget(socket_->get());
}

void UdpListener::receive() {
  std::array<char, kMaxDatagram> packet;
  for (int count = 0; count < kMaxDatagramsPerTurn; ++count) {
    if (stopped_) return;
    io::Endpoint peer;
    peer.size = sizeof peer.address;
    const ssize_t size = ::recvfrom(socket_->get(), packet.data(), packet.size(), 0,
                                    reinterpret_cast<sockaddr*>(&peer.address), &peer.size);
    if (size < 0) return;
    const auto request = protocol::parse_udp_request({packet.data(), std::size_t(size)});
    if (!request) continue;
    if (datagrams_.size() >= kMaxDatagramsInFlight || worker_.memory.is_full()) {
      ++worker_.process.refused;
      continue;
    }
    Datagram& datagram = datagrams_.emplace_back(*this, peer, *request);
    datagram.input.append(request->payload);
    advance(datagram);
  }
  worker_.loop.yield(receive_);
}

void UdpListener::advance(Datagram& datagram) {
  RequestQueue& queue = datagram.queue;
  while (!datagram.answered) {
    queue.write_replies();
    datagram.reply += datagram.output.take_all();
    if (datagram.reply.size() > listener_context_->max_udp_reply || queue.has_dropped_values()) {
      datagram.reply = protocol::udp_reply_too_large(datagram.request_start);
      reply(datagram);
      break;
    }
    const bool all_taken = queue.take_requests(datagram.input) || queue.has_quit();
    datagram.input.compact();
    if (all_taken && queue.idle()) reply(datagram);
    if (!queue.has_reply()) break;
  }
  if (datagram.answered) worker_.loop.defer(reap_);
}

void UdpListener::reply(Datagram& datagram) {
  datagram.answered = true;
  datagram.queue.abandon();
  // A datagram that the kernel has no room for is lost, as any may be.
  for (const std::string& packet : protocol::split_udp_reply(datagram.id, datagram.reply)) {
    ::sendto(socket_->get(), packet.data(), packet.size(), 0, datagram.peer.data(),
             datagram.peer.size);
  }
}

}  // namespace keyway::frontend
