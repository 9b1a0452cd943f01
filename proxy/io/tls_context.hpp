#pragma once

#include <memory>
#include <stdexcept>
#include <string_view>

struct ssl_ctx_st;

namespace keyway::io {

/// Says which of the certificate, the key and the CA is at fault, and why. It quotes none of them.
class TlsError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// What one side of TLS connections shows and trusts. Immutable and cheap to copy, so threads
/// share one. Making one takes milliseconds, and throws TlsError if the PEM text will not do.
class TlsContext {
 public:
  struct Pem {
    std::string_view certificate;  ///< This side's own, and then any intermediate ones.
    std::string_view key;
    std::string_view ca;
  };

  /// With a `ca`, clients must show a certificate that it signed.
  static TlsContext server(const Pem& pem);
  /// Without a `ca` it trusts the system's roots. The certificate and key may be left out.
  static TlsContext client(const Pem& pem, bool verify = true);

 private:
  friend class TlsSession;

  explicit TlsContext(std::shared_ptr<ssl_ctx_st> handle) : handle_(std::move(handle)) {}

  std::shared_ptr<ssl_ctx_st> handle_;
};

}  // namespace keyway::io
