#include "proxy/protocol/message/release.hpp"

#include <charconv>

#include <fmt/core.h>

namespace keyway::protocol {

Release Release::of(std::string_view version) {
  const auto take = [&](auto& number) {
    const auto [end, error] = std::from_chars(version.begin(), version.end(), number);
    version.remove_prefix(end - version.begin());
    if (version.starts_with('.')) version.remove_prefix(1);
    return error == std::errc();
  };
  Release release;
  const bool whole = take(release.major) && take(release.minor) && take(release.patch);
  return whole && release.known() ? release : kBaseRelease;
}

std::string Release::text() const { return fmt::format("{}.{}.{}", major, minor, patch); }

}  // namespace keyway::protocol
