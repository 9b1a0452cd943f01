#include "proxy/backend/connection.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::backend {
namespace {

constexpr int kMaxReadsPerTurn = 4;
// The thread's other sockets wait for the turn to end. A read of this size is its connection's
// last.
constexpr std::size_t kLongRead = std::size_t{192} * 1024;
// So many small replies fill more than one packet.
constexpr std::size_t kManyReplies = 16;
constexpr const char* kMalformedReply = "the server sent a reply that makes no sense";

// A server that moves this much within each time-out is busy with large values, and not stuck.
constexpr std::size_t kBulk = std::size_t{256} * 1024;
// Restarts of the time-out never stretch a wait to more than this many time-outs.
constexpr int kMaxTimeouts = 20;
// With fewer calls than this at a server, gathering saves time only for a saturated thread.
constexpr std::size_t kBacklog = 8;
// A server may be slow without being busy, and gathering would then double the wait.
constexpr routing::Duration kMaxGathering = std::chrono::milliseconds(10);

}  // namespace

Connection::Connection(io::EventLoop& loop, const Destination& destination,
                       const ResolvedAddresses::Choice& choice, GetLimits& limits,
                       metrics::ServerCounters& counters, io::Job& on_change)
    : loop_(loop),
      destination_(destination),
      choice_(choice),
      counters_(counters),
      on_change_(on_change),
      stream_(loop, *this),
      pipeline_(destination.codec(), limits, counters, output_),
      last_used_(loop.now()) {
  stream_.connect(choice.endpoint, destination.tls ? &*destination.tls : nullptr,
                  destination.settings.tls_host);
  set_deadline();
  notice_end();
}

Connection::~Connection() {
  if (ready()) counters_.connections.add(-1);
}

void Connection::send(Calls calls, bool are_bulk) {
  carries_bulk_ = are_bulk || carries_bulk();
  last_used_ = loop_.now();
  const std::size_t unsent = output_.size();
  pipeline_.send(calls, last_used_);
  counters_.request_bytes.add(output_.size() - unsent);
  stream_.write(output_);
  if (!timer_.timed()) set_deadline();
  notice_end();
}

void Connection::fail(metrics::Counter& kind, Fault fault, std::string reason) {
  if (failure_) return;
  kind.add();
  destination_.log_connection(reason);
  end(fault, std::move(reason));
}

void Connection::end(Fault fault, std::string reason) {
  if (failure_) return;
  if (was_ready_) counters_.connections.add(-1);
  if (!was_ready_ && fault != Fault::turned_away) fault = Fault::unreachable;
  failure_ = {fault, std::move(reason)};
  stream_.abort();
  loop_.defer(on_change_);
}

std::optional<TimePoint> Connection::gather_until() const {
  if (load() < kBacklog && !loop_.pacer().is_saturated()) return std::nullopt;
  if (stream_.readable() || !pipeline_.is_slow(loop_.now())) return std::nullopt;
  const routing::Duration timeout = destination_.settings.timeout;
  const TimePoint until = pipeline_.oldest() + std::min(kMaxGathering, timeout / 10);
  return until > loop_.now() ? std::optional(until) : std::nullopt;
}

void Connection::on_ready() {
  if (!sends_before_reading()) return exchange();
  loop_.defer(on_change_);
  loop_.defer(exchange_);
}

/// A read of many replies makes the kernel send an acknowledgement, unless a write has just carried
/// one. The server also gets its next calls sooner. A few replies are better passed on at once.
bool Connection::sends_before_reading() const {
  return load() >= kManyReplies && !carries_bulk_ && stream_.readable() && !stream_.hung_up();
}

void Connection::exchange() {
  if (failure_) return;
  if (!stream_.connecting() && !stream_.broken()) {
    if (!was_ready_) greet();
    if (was_ready_) receive();
    if (!failure_ && !output_.empty()) note_bulk(stream_.write(output_));
  }
  notice_end();
}

void Connection::greet() {
  const bool logs_in = destination_.settings.auth.has_value();
  const protocol::Command greeting =
      logs_in ? destination_.login() : protocol::Command{.verb = protocol::Verb::version};
  if (!std::exchange(greeted_, true)) destination_.codec().encode(greeting, 0, output_);
  stream_.read(input_);
  // memcached says this in text, whatever the protocol.
  if (input_.data().starts_with("ERROR Too many open connections")) {
    return fail(counters_.connections_failed, Fault::turned_away,
                "too many open connections (memcached's -c limit)");
  }
  protocol::ServerReply parsed;
  const auto result = destination_.codec().parse(greeting, 0, input_, parsed);
  input_.compact();
  if (result == protocol::Parsed::incomplete) return;
  if (result == protocol::Parsed::reply && parsed.reply.ok()) return become_ready();
  if (logs_in)
    return fail(counters_.connections_failed, Fault::unreachable,
                "the server did not accept the user and password");
  if (result != protocol::Parsed::reply)
    return fail(counters_.connections_failed, Fault::unreachable, kMalformedReply);
  fail(counters_.connections_failed, Fault::unreachable,
       fmt::format("the server answered `version` with the error {}",
                   config::quote(parsed.reply.value.view())));
}

void Connection::become_ready() {
  was_ready_ = true;
  last_heard_ = loop_.now();
  counters_.connections.add();
  counters_.connections_opened.add();
  destination_.log_connection({});
  loop_.defer(on_change_);
}

void Connection::receive() {
  for (int reads = 0; reads < kMaxReadsPerTurn && stream_.readable(); ++reads) {
    const std::size_t before = pipeline_.size();
    const std::size_t bytes = stream_.read(input_);
    if (bytes > 0) last_heard_ = loop_.now();
    note_bulk(bytes);
    const bool trusted = pipeline_.receive(input_, loop_.now());
    counters_.reply_bytes.add(bytes);
    counters_.replies.add(before - pipeline_.size());
    has_replied_ |= pipeline_.size() < before;
    if (!trusted) return fail(counters_.connections_failed, Fault::misbehaved, kMalformedReply);
    if (bytes >= kLongRead) break;
  }
  // Large values take long without any queue, and leave the cache if they have to wait.
  if (!carries_bulk_) loop_.pacer().note_queueing(pipeline_.queueing());
  // Nobody could know that a new client's gets were for large values.
  if (!carries_bulk_ && pipeline_.has_turned_to_bulk()) {
    carries_bulk_ = true;
    if (destination_.settings.connections.max > 1) pipeline_.retry_small_reads();
  }
  input_.compact();
  loop_.defer(on_change_);
  if (stream_.readable()) loop_.yield(exchange_);
}

void Connection::notice_end() {
  if (stream_.broken()) fail(counters_.connections_failed, Fault::closed, stream_.failure());
  if (stream_.ended())
    fail(counters_.connections_ended, Fault::closed, "the server closed the connection");
}

void Connection::note_bulk(std::size_t bytes) {
  bulk_ += bytes;
  if (bulk_ < kBulk) return;
  bulk_ = 0;
  timeout_restarted_ = loop_.now();
}

TimePoint Connection::waiting_since() const {
  const TimePoint began = was_ready_ ? pipeline_.oldest() : last_used_;
  return std::clamp(timeout_restarted_, began,
                    began + kMaxTimeouts * destination_.settings.timeout);
}

// The timer is left set when replies come, so a busy connection costs one timer per time-out.
void Connection::set_deadline() {
  timer_due_ = waiting_since() + destination_.settings.timeout;
  loop_.run_by(timer_, timer_due_);
}

void Connection::check_deadline() {
  const auto timeout = destination_.settings.timeout;
  const TimePoint now = loop_.now();
  const auto is_waiting = [&] { return !failure_ && !(was_ready_ && pipeline_.empty()); };
  const auto is_overdue = [&] { return is_waiting() && now >= waiting_since() + timeout; };

  // A timer that fires late shows that the proxy itself has stalled, which is no server's fault.
  if (now - timer_due_ > timeout / 2) timeout_restarted_ = now;
  if (is_overdue()) {
    stream_.assume_readable();
    exchange();
  }
  if (is_overdue()) {
    const std::string_view what = stream_.connecting() ? "connection" : "reply";
    fail(counters_.connections_timed_out, Fault::misbehaved,
         fmt::format("no {} within {} ms", what, timeout.count()));
  } else if (is_waiting()) {
    set_deadline();
  }
}

}  // namespace keyway::backend
