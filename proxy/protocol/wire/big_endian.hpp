#pragma once

#include <array>
#include <cassert>
#include <concepts>
#include <cstring>
#include <string_view>

#include <boost/endian/conversion.hpp>

namespace keyway::protocol {

/// Removes a number from the front of `bytes`, which must be long enough.
template <std::unsigned_integral Number>
Number take_big_endian(std::string_view& bytes) {
  assert(bytes.size() >= sizeof(Number));
  Number number = 0;
  std::memcpy(&number, bytes.data(), sizeof number);
  bytes.remove_prefix(sizeof number);
  return boost::endian::big_to_native(number);
}

/// Numbers laid end to end in network order, each as wide as its type.
template <std::unsigned_integral... Numbers>
class BigEndian {
 public:
  explicit BigEndian(Numbers... numbers) {
    char* next = bytes_.data();
    ((next = put(boost::endian::native_to_big(numbers), next)), ...);
  }

  [[nodiscard]] std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  static char* put(auto number, char* position) {
    std::memcpy(position, &number, sizeof number);
    return position + sizeof number;
  }

  std::array<char, (sizeof(Numbers) + ...)> bytes_;
};

}  // namespace keyway::protocol
