#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/buffer/input_buffer.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/io/descriptor.hpp"
#include "proxy/io/endpoint.hpp"
#include "proxy/io/event_loop.hpp"
#include "proxy/io/tls_context.hpp"

namespace keyway::io {

class TlsSession;

/// A non-blocking TCP or Unix stream, with or without TLS. The stream remembers whether the kernel
/// has more to give or room to take, so it makes no call just to be told "try again".
class Stream final : private Watcher {
 public:
  class Owner {
   public:
    /// The stream may have become readable, writable or broken.
    virtual void on_ready() = 0;

   protected:
    ~Owner() = default;
  };

  Stream(EventLoop& loop, Owner& owner);
  ~Stream();

  /// Takes over an accepted socket. Here and below, `tls` need not outlive the call.
  void adopt(Descriptor socket, const TlsContext* tls = nullptr);
  /// `host` is the name or IP address that the server's certificate must bear.
  void connect(const Endpoint& endpoint, const TlsContext* tls = nullptr,
               std::string_view host = {});
  void close();
  /// Closes so that the kernel drops what is unsent, and nothing arrives late.
  void abort();

  /// Reads once, and returns how many bytes came.
  std::size_t read(buffer::InputBuffer& input);
  /// Sends as much as the kernel takes, and returns how many bytes went.
  std::size_t write(buffer::OutputBuffer& output);
  /// Makes the next `read` ask the kernel, for when events may be lagging.
  void assume_readable() { readable_ = !connecting_; }

  /// Only ever true of an outgoing stream, until its TLS handshake is over.
  [[nodiscard]] bool connecting() const { return connecting_; }
  [[nodiscard]] bool in_handshake() const;
  [[nodiscard]] bool readable() const { return readable_ && !ended_ && !broken(); }
  /// The peer will send no more, though it may still be listening.
  [[nodiscard]] bool ended() const { return ended_; }
  /// The end or an error is on its way, perhaps behind input that is still to be read.
  [[nodiscard]] bool hung_up() const { return hung_up_; }
  /// The kernel has passed on all that was written. No event tells when this changes.
  [[nodiscard]] bool sent_all() const;
  [[nodiscard]] std::optional<IpAndPort> local_address() const {
    return local_address_of(socket_.get());
  }
  [[nodiscard]] bool broken() const { return !failure_.empty(); }
  [[nodiscard]] const std::string& failure() const { return failure_; }

 private:
  void on_events(std::uint32_t events) override;
  void watch(std::uint32_t extra_events);
  void wait_until_writable();
  void fail(int error);
  long send_some(buffer::OutputBuffer& output, std::size_t& offered);

  void advance_tls();
  std::size_t read_tls(buffer::InputBuffer& input);
  std::size_t write_tls(buffer::OutputBuffer& output);

  EventLoop& loop_;
  Owner& owner_;
  Descriptor socket_;
  std::unique_ptr<TlsSession> tls_;
  std::string failure_;
  bool connecting_ = false;
  bool readable_ = false;
  bool writable_ = true;
  bool hung_up_ = false;
  bool ended_ = false;
  bool tls_crossed_ = false;  ///< A read waits for room to write, or a write for input.
};

}  // namespace keyway::io
