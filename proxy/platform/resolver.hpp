#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <vector>

namespace keyway::platform {

/// Looks host names up with the system's resolver, each on a thread of its own. Names take turns
/// while the answers are quick, and all start at once when an answer is slow.
class Resolver {
 public:
  /// Gives the IP addresses as text.
  using OnResolved = std::function<void(std::vector<std::string> addresses, std::string error)>;

  /// `wake` is called on a look-up's thread when `poll` has an answer to deliver. `wake` is not
  /// called once the resolver is gone.
  explicit Resolver(std::function<void()> wake);
  /// A look-up cannot be cancelled, so its thread may outlive the resolver.
  ~Resolver();

  void resolve(std::string host, OnResolved on_resolved);
  /// Delivers the answers that have come, and starts the look-ups that may start.
  void poll();
  [[nodiscard]] bool busy() const { return !waiting_.empty() || !running_.empty(); }

 private:
  struct Mailbox;
  struct Lookup;
  struct Request {
    std::shared_ptr<Lookup> lookup;
    OnResolved on_resolved;
    std::chrono::steady_clock::time_point started;
  };

  void start_waiting();
  static void* run(void* lookup);

  std::shared_ptr<Mailbox> mailbox_;
  std::deque<Request> waiting_;
  std::list<Request> running_;  ///< The oldest first.
};

}  // namespace keyway::platform
