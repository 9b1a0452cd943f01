#include "proxy/io/tls_session.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <new>
#include <system_error>

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

namespace keyway::io {
namespace {

using Record = std::array<char, SSL3_RT_MAX_PLAIN_LENGTH>;

TlsSession::Wire& wire_of(BIO* bio) { return *static_cast<TlsSession::Wire*>(BIO_get_data(bio)); }

int receive(BIO* bio, char* room, int size) {
  TlsSession::Wire& wire = wire_of(bio);
  BIO_clear_retry_flags(bio);
  const ssize_t result = wire.drained ? -1 : ::recv(wire.socket, room, size, 0);
  if (result < 0 && (wire.drained || errno == EAGAIN)) {
    BIO_set_retry_read(bio);
  } else if (result < 0) {
    wire.error = errno;
  }
  wire.ended = result == 0;
  wire.drained = wire.trust_short_reads && result < size;
  return static_cast<int>(result);
}

int transmit(BIO* bio, const char* bytes, int size) {
  TlsSession::Wire& wire = wire_of(bio);
  BIO_clear_retry_flags(bio);
  const ssize_t result = ::send(wire.socket, bytes, size, MSG_NOSIGNAL);
  if (result < 0 && errno == EAGAIN) {
    BIO_set_retry_write(bio);
  } else if (result < 0) {
    wire.error = errno;
  }
  return static_cast<int>(result);
}

long control(BIO* bio, int command, long /*number*/, void* /*pointer*/) {
  return command == BIO_CTRL_FLUSH || (command == BIO_CTRL_EOF && wire_of(bio).ended) ? 1 : 0;
}

/// OpenSSL's own socket BIO raises SIGPIPE, and reads until it is told "try again".
const BIO_METHOD* wire_method() {
  static const BIO_METHOD* const method = [] {
    BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "wire");
    if (made == nullptr) throw std::bad_alloc();
    BIO_meth_set_read(made, receive);
    BIO_meth_set_write(made, transmit);
    BIO_meth_set_ctrl(made, control);
    return made;
  }();
  return method;
}

/// As many leading bytes as a record holds, so small pieces share a record and a system call.
std::string_view first_record(std::span<const buffer::Bytes> pieces, Record& scratch) {
  if (pieces.size() == 1 || pieces.front().size() >= scratch.size()) {
    return pieces.front().view().substr(0, scratch.size());
  }
  std::size_t size = 0;
  for (const buffer::Bytes& piece : pieces) {
    size += piece.view().copy(scratch.data() + size, scratch.size() - size);
    if (size == scratch.size()) break;
  }
  return {scratch.data(), size};
}

std::string verification_failure(long verdict, const std::string& host) {
  const std::string reason = X509_verify_cert_error_string(verdict);
  switch (verdict) {
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
      return "wrong host name: the peer's certificate is not for '" + host + "'";
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
      return "the peer's certificate is from an unknown CA (" + reason + ")";
    default:
      return "the peer's certificate is not valid (" + reason + ")";
  }
}

std::string protocol_failure(unsigned long error) {
  const char* text = ERR_reason_error_string(error);
  std::string reason = text != nullptr ? text : "protocol error";
  const int code = ERR_GET_REASON(error);
  if (code == SSL_R_WRONG_VERSION_NUMBER) return "the peer does not speak TLS (" + reason + ")";
  if (code >= SSL_AD_REASON_OFFSET) return "the peer refused (" + reason + ")";
  return reason;
}

}  // namespace

TlsSession::TlsSession(const TlsContext& context, int socket)
    : wire_{.socket = socket}, ssl_(SSL_new(context.handle_.get()), SSL_free) {
  BIO* bio = ssl_ ? BIO_new(wire_method()) : nullptr;
  if (bio == nullptr) throw std::bad_alloc();
  BIO_set_data(bio, &wire_);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
  SSL_set_accept_state(ssl_.get());
}

TlsSession::TlsSession(const TlsContext& context, int socket, std::string_view host)
    : TlsSession(context, socket) {
  // A certificate bears neither a name's final dot nor an IPv6 address's interface.
  if (host.ends_with('.')) host.remove_suffix(1);
  host_ = host.substr(0, host.find('%'));
  SSL_set_connect_state(ssl_.get());
  expect_host();
}

void TlsSession::expect_host() {
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl_.get());
  if (X509_VERIFY_PARAM_set1_ip_asc(checks, host_.c_str()) == 1) return;  // SNI is for names only.
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  // To OpenSSL an empty name means that any will do.
  const bool named = !host_.empty() && SSL_set_tlsext_host_name(ssl_.get(), host_.c_str()) == 1 &&
                     X509_VERIFY_PARAM_set1_host(checks, host_.data(), host_.size()) == 1;
  if (!named && SSL_get_verify_mode(ssl_.get()) != SSL_VERIFY_NONE) {
    fail("there is no host name to check the peer's certificate against");
  }
}

TlsSession::Status TlsSession::handshake() {
  if (!failure_.empty()) return Status::failed;
  ERR_clear_error();
  const Status status = status_of(SSL_do_handshake(ssl_.get()));
  established_ = status == Status::done;
  if (status == Status::ended && SSL_is_server(ssl_.get()) == 0) {
    return fail("the peer closed the connection");
  }
  return status;
}

TlsSession::Progress TlsSession::read(std::span<char> room, bool trust_short_reads) {
  if (!failure_.empty()) return {0, Status::failed};
  ERR_clear_error();
  wire_.trust_short_reads = trust_short_reads;
  Progress progress;
  while (progress.status == Status::done && progress.count < room.size()) {
    const std::span<char> rest = room.subspan(progress.count);
    std::size_t count = 0;
    progress.status = status_of(SSL_read_ex(ssl_.get(), rest.data(), rest.size(), &count));
    progress.count += count;
  }
  wire_.trust_short_reads = wire_.drained = false;

  const bool over = progress.status == Status::ended || progress.status == Status::failed;
  // The next call finds the end again.
  if (over && progress.count > 0) progress.status = Status::done;
  return progress;
}

TlsSession::Progress TlsSession::write(std::span<const buffer::Bytes> pieces) {
  if (!failure_.empty()) return {0, Status::failed};
  ERR_clear_error();
  Record scratch;
  const std::string_view record = first_record(pieces, scratch);
  std::size_t count = 0;
  const Status status = status_of(SSL_write_ex(ssl_.get(), record.data(), record.size(), &count));
  if (status == Status::ended) return {0, fail("the peer closed the connection")};
  return {count, status};
}

void TlsSession::shutdown() {
  if (established_ && failure_.empty()) SSL_shutdown(ssl_.get());
}

TlsSession::Status TlsSession::status_of(int result) {
  switch (SSL_get_error(ssl_.get(), result)) {
    case SSL_ERROR_NONE:
      return Status::done;
    case SSL_ERROR_WANT_READ:
      return Status::wants_input;
    case SSL_ERROR_WANT_WRITE:
      return Status::wants_room;
    case SSL_ERROR_ZERO_RETURN:
      return Status::ended;
    default:
      return fail(cause_of_failure());
  }
}

TlsSession::Status TlsSession::fail(const std::string& cause) {
  // A socket that never carried a byte, such as one that was refused, did not fail over TLS.
  const bool never_used = wire_.error != 0 && BIO_number_written(SSL_get_wbio(ssl_.get())) == 0;
  const char* stage = established_ ? "TLS failed: " : "TLS handshake failed: ";
  failure_ = never_used ? cause : stage + cause;
  return Status::failed;
}

std::string TlsSession::cause_of_failure() const {
  const long verdict = SSL_get_verify_result(ssl_.get());
  if (verdict != X509_V_OK && SSL_get_verify_mode(ssl_.get()) != SSL_VERIFY_NONE) {
    return verification_failure(verdict, host_);
  }
  const unsigned long error = ERR_peek_last_error();
  // OpenSSL 3.0 queues nothing when the socket fails. Later releases queue an error with no text.
  const bool from_socket = wire_.error != 0 && (error == 0 || ERR_SYSTEM_ERROR(error));
  if (from_socket) return std::generic_category().message(wire_.error);
  return protocol_failure(error);
}

}  // namespace keyway::io
