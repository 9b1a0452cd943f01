#pragma once

#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <system_error>

namespace keyway::bench {

using Clock = std::chrono::steady_clock;

/// Passes on a system call's result, or throws its error.
template <typename Result>
Result checked(Result result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), call);
  return result;
}

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { ::close(number_); }

  [[nodiscard]] int get() const { return number_; }

 private:
  int number_;
};

}  // namespace keyway::bench
