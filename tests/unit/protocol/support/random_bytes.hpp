#pragma once

#include <random>
#include <string>

namespace keyway::protocol {

inline std::string random_bytes(std::size_t size) {
  std::mt19937 random(size);
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

}  // namespace keyway::protocol
