#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "proxy/buffer/bytes.hpp"
#include "proxy/io/tls_context.hpp"

struct ssl_st;

namespace keyway::io {

/// TLS over one non-blocking socket, for Stream. The session knows nothing of events: each call
/// does what it can, and says what it would need in order to do more.
class TlsSession {
 public:
  enum class Status : std::uint8_t { done, wants_input, wants_room, ended, failed };

  struct Progress {
    std::size_t count = 0;
    Status status = Status::done;
  };

  /// The socket as OpenSSL's callbacks see it.
  struct Wire {
    int socket = -1;
    int error = 0;
    bool ended = false;
    bool trust_short_reads = false;  ///< A short read then means that the kernel has no more.
    bool drained = false;
  };

  /// The server's side.
  TlsSession(const TlsContext& context, int socket);
  /// The client's side, towards a server that must prove to be `host`.
  TlsSession(const TlsContext& context, int socket, std::string_view host);

  Status handshake();
  /// Fills `room` as far as it can. An end or a failure is never reported together with bytes.
  Progress read(std::span<char> room, bool trust_short_reads);
  /// Sends one record. After `wants_...`, the next call's pieces must start with the same bytes.
  Progress write(std::span<const buffer::Bytes> pieces);
  /// Tells the peer that no more will come, if the socket has room for that.
  void shutdown();

  [[nodiscard]] bool established() const { return established_; }
  [[nodiscard]] const std::string& failure() const { return failure_; }

 private:
  void expect_host();
  Status status_of(int result);
  Status fail(const std::string& cause);
  [[nodiscard]] std::string cause_of_failure() const;

  Wire wire_;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  std::string host_;
  std::string failure_;
  bool established_ = false;
};

}  // namespace keyway::io
