#pragma once

#include <cassert>
#include <coroutine>
#include <exception>
#include <utility>

#include "proxy/buffer/recycler.hpp"

// Coroutines for the commands that take several steps. Their frames come from the free lists.
//
// GCC 12 destroys a temporary twice if a braced list and a `co_await` share an expression,
// whichever holds the other. Give the inner value a name first.
namespace keyway::routing {

namespace detail {

template <typename Value>
struct Result {
  void return_value(Value returned) { value = std::move(returned); }
  Value take() { return std::move(value); }
  Value value{};
};

template <>
struct Result<void> {
  void return_void() {}
  void take() {}
};

}  // namespace detail

/// A coroutine that starts when it is awaited, and resumes the awaiter when it ends.
template <typename Value = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct promise_type : detail::Result<Value>, buffer::Recycled {
    struct HandBack : std::suspend_always {
      std::coroutine_handle<> await_suspend(Handle self) noexcept { return self.promise().awaiter; }
    };

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() { return {}; }
    HandBack final_suspend() noexcept { return {}; }
    void unhandled_exception() { std::terminate(); }

    std::coroutine_handle<> awaiter;
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  ~Task() {
    if (handle_) handle_.destroy();
  }

  [[nodiscard]] bool await_ready() const { return false; }
  Handle await_suspend(std::coroutine_handle<> awaiter) {
    handle_.promise().awaiter = awaiter;
    return handle_;
  }
  Value await_resume() { return handle_.promise().take(); }

 private:
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

/// A coroutine that starts at once, and frees itself when it ends.
struct Detached {
  struct promise_type : buffer::Recycled {
    Detached get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };
};

/// Runs tasks side by side. Awaiting the group waits for all its tasks, and must come before the
/// group is destroyed.
class TaskGroup {
 public:
  ~TaskGroup() { assert(running_ == 0 && "a task group must be awaited"); }

  Detached start(Task<> task) {
    ++running_;
    co_await task;
    if (--running_ == 0 && waiter_) waiter_.resume();
  }

  [[nodiscard]] bool await_ready() const { return running_ == 0; }
  void await_suspend(std::coroutine_handle<> waiter) { waiter_ = waiter; }
  void await_resume() const {}

 private:
  std::size_t running_ = 0;
  std::coroutine_handle<> waiter_;
};

}  // namespace keyway::routing
