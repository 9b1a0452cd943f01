#pragma once

#include <string>

#include "proxy/buffer/input_buffer.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/io/descriptor.hpp"
#include "proxy/io/endpoint.hpp"
#include "proxy/io/event_loop.hpp"

namespace keyway::io {

/// A non-blocking TCP or Unix stream. It remembers whether the kernel has more to give or room to
/// take, so it makes no call just to be told "try again".
class Stream final : private Watcher {
 public:
  class Owner {
   public:
    /// The stream may have become readable, writable or broken.
    virtual void on_ready() = 0;

   protected:
    ~Owner() = default;
  };

  Stream(EventLoop& loop, Owner& owner) : loop_(loop), owner_(owner) {}

  /// Takes over an accepted socket.
  void adopt(Descriptor socket);
  void connect(const Endpoint& endpoint);
  void close() { socket_ = {}; }
  /// Closes so that the kernel drops what is unsent, which must not arrive late.
  void abort();

  /// Reads once, and returns how many bytes came.
  std::size_t read(buffer::InputBuffer& input);
  /// Sends as much as the kernel takes, and returns how many bytes went.
  std::size_t write(buffer::OutputBuffer& output);
  /// Makes the next `read` ask the kernel, for when events may be lagging.
  void assume_readable() { readable_ = !connecting_; }

  [[nodiscard]] bool connecting() const { return connecting_; }
  [[nodiscard]] bool readable() const { return readable_ && !ended_ && !broken(); }
  /// The peer will send no more, though it may still be listening.
  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] bool broken() const { return !failure_.empty(); }
  [[nodiscard]] const std::string& failure() const { return failure_; }

 private:
  void on_events(std::uint32_t events) override;
  void watch(std::uint32_t extra_events);
  void wait_until_writable();
  void fail(int error);
  long send_some(buffer::OutputBuffer& output, std::size_t& offered);

  EventLoop& loop_;
  Owner& owner_;
  Descriptor socket_;
  std::string failure_;
  bool connecting_ = false;
  bool readable_ = false;
  bool writable_ = true;
  bool hung_up_ = false;
  bool ended_ = false;
};

}  // namespace keyway::io
