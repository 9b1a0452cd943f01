#pragma once

#include <functional>
#include <string_view>

#include "config/model/config.hpp"
#include "proxy/frontend/large_keys.hpp"
#include "proxy/frontend/memory_limiter.hpp"
#include "proxy/frontend/process_stats.hpp"
#include "proxy/frontend/request_stats.hpp"
#include "proxy/io/event_loop.hpp"
#include "proxy/routing/router.hpp"

namespace keyway::frontend {

/// What a worker takes from the config. A reload replaces all of it.
struct WorkerSettings {
  config::Limits limits;
  config::Milliseconds slow{};  ///< A request that takes longer is logged. Zero for none.
  bool hot_keys = false;
  bool pacing = false;
  std::function<void(const protocol::Command&, routing::Duration took)> log_slow_request;
  std::function<void(const protocol::Command&, const protocol::Reply&)> log_error_reply;
  std::function<void(std::string_view reason)> log_lost_client;
};

/// What all the sessions of one worker thread share.
struct WorkerContext {
  WorkerContext(io::EventLoop& event_loop, routing::Router& thread_router,
                ProcessStats& whole_process, metrics::KeySketch& sketch)
      : loop(event_loop),
        router(thread_router),
        process(whole_process),
        memory(process.reserved_bytes),
        stats(router.context().thread, router.context().counters, sketch, process.by_scope) {}

  void configure(const WorkerSettings& next) {
    settings = next;
    loop.pacer().set_enabled(settings.pacing);
    memory.set_limit(settings.limits.memory);
    stats.set_hot_keys(settings.hot_keys);
  }

  io::EventLoop& loop;
  routing::Router& router;
  ProcessStats& process;
  WorkerSettings settings;
  MemoryLimiter memory;
  RequestStats stats;
  LargeKeys large_keys;
  /// The size of the largest recent reply to any client, from which a new client's guess starts.
  std::size_t usual_reply_size = 0;
};

}  // namespace keyway::frontend
