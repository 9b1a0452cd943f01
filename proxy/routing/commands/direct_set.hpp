#pragma once

#include <memory>

#include <boost/container/static_vector.hpp>

#include "proxy/routing/replicas/write_watch.hpp"

namespace keyway::routing {

/// The shortcut for the usual `set`: the pool has one layout, and all the key's owners serve it.
///
///   take the key lock (blind write), if that needs no wait
///   trip 1   set   to every owner
///
/// This is trip 1 of blind_write.hpp without a coroutine or a copy of the command. If an owner
/// fails or refuses, `finish_blind_write` takes over with the replies.
class DirectSet final : public buffer::Recycled, private WriteWatch {
 public:
  /// The set on its way to one owner.
  struct Part final : Call {
    Part(DirectSet& set, LocalServer& owner) : whole(&set), server(&owner) {}
    void on_reply() override;
    [[nodiscard]] bool is_bulk() const override { return whole->is_bulk_; }

    DirectSet* whole;
    LocalServer* server;
    bool has_replied = false;
  };

  /// Null, with nothing sent, unless `request` is such a set. Otherwise `request.on_reply` is
  /// called once every owner has replied.
  static std::unique_ptr<DirectSet> try_start(ThreadContext& context, LocalPool& pool,
                                              Call& request);

  DirectSet(ThreadContext& context, const LocalPool& pool, Call& request, LockGuard guard)
      : WriteWatch(context, pool, request.command->key),
        request_(request),
        guard_(std::move(guard)) {}

  /// In the order of the owners.
  [[nodiscard]] const auto& parts() const { return parts_; }
  /// Every owner has the value, and no stand-in can have an older one.
  [[nodiscard]] bool is_complete(const LocalPool& pool) const;

 private:
  static constexpr std::size_t kMaxOwners = 3;

  [[nodiscard]] bool is_pending_on(const LocalServer& owner) const override;

  Call& request_;
  LockGuard guard_;
  bool is_bulk_ = false;
  std::size_t outstanding_ = 0;
  boost::container::static_vector<Part, kMaxOwners> parts_;
};

}  // namespace keyway::routing
