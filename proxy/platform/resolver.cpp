#include "proxy/platform/resolver.hpp"

#include <netdb.h>
#include <pthread.h>

#include <array>
#include <atomic>
#include <mutex>
#include <system_error>

namespace keyway::platform {
namespace {

constexpr auto kSlowLookup = std::chrono::milliseconds(50);
constexpr std::size_t kMaxLookups = 128;
// The default would reserve 8 MiB for each thread.
constexpr std::size_t kLookupStack = std::size_t{512} << 10;

std::vector<std::string> addresses_in(const addrinfo* list) {
  std::vector<std::string> addresses;
  for (; list != nullptr; list = list->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    const int error = ::getnameinfo(list->ai_addr, list->ai_addrlen, text.data(), text.size(),
                                    nullptr, 0, NI_NUMERICHOST);
    if (error == 0) addresses.emplace_back(text.data());
  }
  return addresses;
}

}  // namespace

struct Resolver::Mailbox {
  std::mutex mutex;
  std::function<void()> wake;
};

struct Resolver::Lookup {
  std::string host;
  std::shared_ptr<Mailbox> mailbox;
  std::vector<std::string> addresses;  ///< The look-up's thread owns the results until `done`.
  std::string error;
  std::atomic<bool> done{false};
};

Resolver::Resolver(std::function<void()> wake) : mailbox_(std::make_shared<Mailbox>()) {
  mailbox_->wake = std::move(wake);
}

Resolver::~Resolver() {
  const std::lock_guard lock(mailbox_->mutex);
  mailbox_->wake = nullptr;
}

void Resolver::resolve(std::string host, OnResolved on_resolved) {
  auto lookup = std::make_shared<Lookup>();
  lookup->host = std::move(host);
  lookup->mailbox = mailbox_;
  waiting_.push_back({std::move(lookup), std::move(on_resolved)});
  start_waiting();
}

void Resolver::poll() {
  std::list<Request> answered;
  for (auto next = running_.begin(); next != running_.end();) {
    const auto request = next++;
    if (request->lookup->done) answered.splice(answered.end(), running_, request);
  }
  for (Request& request : answered) {
    request.on_resolved(std::move(request.lookup->addresses), std::move(request.lookup->error));
  }
  start_waiting();
}

void Resolver::start_waiting() {
  const auto now = std::chrono::steady_clock::now();
  while (!waiting_.empty() && running_.size() < kMaxLookups &&
         (running_.empty() || now - running_.front().started >= kSlowLookup)) {
    Request& request = running_.emplace_back(std::move(waiting_.front()));
    waiting_.pop_front();
    request.started = now;

    pthread_attr_t attributes;
    ::pthread_attr_init(&attributes);
    ::pthread_attr_setstacksize(&attributes, kLookupStack);
    ::pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    auto* share = new std::shared_ptr<Lookup>(request.lookup);
    pthread_t thread{};
    const int error = ::pthread_create(&thread, &attributes, run, share);
    ::pthread_attr_destroy(&attributes);
    if (error == 0) continue;
    delete share;
    request.lookup->error = "no thread for it: " + std::generic_category().message(error);
    request.lookup->done = true;
  }
}

void* Resolver::run(void* lookup) {
  const std::unique_ptr<std::shared_ptr<Lookup>> share(
      static_cast<std::shared_ptr<Lookup>*>(lookup));
  Lookup& own = **share;
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int error = ::getaddrinfo(own.host.c_str(), nullptr, &hints, &list); error != 0) {
    own.error = ::gai_strerror(error);
  } else {
    own.addresses = addresses_in(list);
    ::freeaddrinfo(list);
  }
  const std::lock_guard lock(own.mailbox->mutex);
  own.done = true;
  if (own.mailbox->wake) own.mailbox->wake();
  return nullptr;
}

}  // namespace keyway::platform
