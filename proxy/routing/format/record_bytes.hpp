#pragma once

#include <algorithm>
#include <cassert>
#include <concepts>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <utility>

#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/routing/base/time.hpp"
#include "proxy/routing/format/stable_hash.hpp"

// The fields that records are made of. Numbers are big-endian, and a text follows its length.
namespace keyway::routing {

/// In the year 2109. The sum of two such times does not overflow, even in nanoseconds.
inline constexpr WallTime kMaxWallTime{std::int64_t{1} << 42};

class RecordWriter {
 public:
  template <std::unsigned_integral Number>
  void number(Number value) {
    bytes_ += protocol::BigEndian(value).view();
  }
  template <std::unsigned_integral Length>
  void text(std::string_view value) {
    assert(value.size() <= std::numeric_limits<Length>::max());
    number<Length>(value.size());
    bytes_ += value;
  }
  void time(WallTime value) {
    number<std::uint64_t>(std::clamp(value, WallTime(), kMaxWallTime).count());
  }
  /// A text, and then its checksum.
  template <std::unsigned_integral Length>
  void frame(std::string_view body) {
    text<Length>(body);
    number<std::uint32_t>(stable_hash(body));
  }

  std::string take() { return std::move(bytes_); }

 private:
  std::string bytes_;
};

/// Records come from the network. Reading past the end gives zeros and empty texts, and marks
/// the reader as failed, so a caller checks once, when it has read all.
class RecordReader {
 public:
  explicit RecordReader(std::string_view bytes) : rest_(bytes) {}

  template <std::unsigned_integral Number>
  Number number() {
    std::string_view field = take(sizeof(Number));
    return failed_ ? 0 : protocol::take_big_endian<Number>(field);
  }
  template <std::unsigned_integral Length>
  std::string_view text() {
    return take(number<Length>());
  }
  WallTime time() {
    const auto count = number<std::uint64_t>();
    require(count <= static_cast<std::uint64_t>(kMaxWallTime.count()));
    return WallTime(failed_ ? 0 : count);
  }
  template <std::unsigned_integral Length>
  std::string_view frame() {
    const std::string_view body = text<Length>();
    require(number<std::uint32_t>() == static_cast<std::uint32_t>(stable_hash(body)));
    return failed_ ? std::string_view() : body;
  }
  /// The length of a list.
  std::size_t count(std::size_t max_count) {
    const std::size_t found = number<std::uint16_t>();
    require(found <= max_count);
    return failed_ ? 0 : found;
  }
  template <typename Enum>
  Enum choice(Enum last) {
    const auto found = number<std::uint8_t>();
    require(found <= static_cast<std::uint8_t>(last));
    return static_cast<Enum>(failed_ ? 0 : found);
  }
  void require(bool holds) { failed_ |= !holds; }

  [[nodiscard]] bool has_more() const { return !failed_ && !rest_.empty(); }
  /// Every field was there and valid, and no byte is left over.
  [[nodiscard]] bool is_whole() const { return !failed_ && rest_.empty(); }

 private:
  std::string_view take(std::size_t size) {
    require(size <= rest_.size());
    if (failed_) return {};
    return std::exchange(rest_, rest_.substr(size)).substr(0, size);
  }

  std::string_view rest_;
  bool failed_ = false;
};

}  // namespace keyway::routing
