#include "config/text/strings.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>
#include <utility>

#include <boost/locale/utf.hpp>
#include <fmt/core.h>

namespace keyway::config {
namespace {

struct Character {
  char32_t code = 0;  ///< The lone byte, if not `valid`.
  std::size_t length = 1;
  bool valid = false;
};

Character first_character(std::string_view text) {
  namespace utf = boost::locale::utf;
  auto next = text.begin();
  const utf::code_point code = utf::utf_traits<char>::decode(next, text.end());
  if (code == utf::illegal || code == utf::incomplete) {
    return {static_cast<unsigned char>(text.front())};
  }
  return {code, static_cast<std::size_t>(next - text.begin()), true};
}

template <typename Test>
bool any_character(std::string_view text, Test test) {
  while (!text.empty()) {
    const Character character = first_character(text);
    if (test(character)) return true;
    text.remove_prefix(character.length);
  }
  return false;
}

bool is_unprintable(Character character) {
  constexpr std::array<std::pair<char32_t, char32_t>, 6> kRanges{{
      {0x0000, 0x001f},  // controls
      {0x007f, 0x00a0},  // more controls, and the no-break space
      {0x2000, 0x200f},  // odd spaces, joiners and direction marks
      {0x2028, 0x202f},  // line separators and direction overrides
      {0x2060, 0x206f},  // invisible operators and direction isolates
      {0xfeff, 0xfeff},  // a stray byte-order mark
  }};
  return std::any_of(kRanges.begin(), kRanges.end(), [character](auto range) {
    return character.code >= range.first && character.code <= range.second;
  });
}

std::string escape(Character character) {
  const unsigned code = character.code;
  if (code == '\n') return "\\n";
  if (code == '\r') return "\\r";
  if (code == '\t') return "\\t";
  if (code < 0x80 || !character.valid) return fmt::format("\\x{:02x}", code);
  return fmt::format("\\u{:04x}", code);
}

/// The fewest insertions, deletions, replacements and swaps of neighbours from `a` to `b`.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), std::size_t{0});
  std::vector<std::size_t> above = row;
  for (std::size_t i = 1; i <= a.size(); ++i) {
    const std::vector<std::size_t> two_above = std::exchange(above, row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replace = above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
      row[j] = std::min({above[j] + 1, row[j - 1] + 1, replace});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

bool is_utf8(std::string_view text) {
  return !any_character(text, [](Character character) { return !character.valid; });
}

bool has_unprintable(std::string_view text) { return any_character(text, is_unprintable); }

std::string escaped(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const Character character = first_character(text);
    if (character.valid && !is_unprintable(character)) {
      result += text.substr(0, character.length);
    } else {
      result += escape(character);
    }
    text.remove_prefix(character.length);
  }
  return result;
}

std::string quote(std::string_view text) {
  constexpr std::size_t kMaxShown = 80;
  std::size_t shown = 0;
  while (shown < std::min(text.size(), kMaxShown)) {
    shown += first_character(text.substr(shown)).length;
  }
  return fmt::format("'{}{}'", escaped(text.substr(0, shown)), shown < text.size() ? "..." : "");
}

std::string alternatives(std::span<const std::string_view> words) {
  std::string result;
  for (std::size_t at = 0; at < words.size(); ++at) {
    if (at > 0) result += at + 1 == words.size() ? " or " : ", ";
    result += escaped(words[at]);
  }
  return result;
}

std::optional<std::string_view> closest(std::string_view typed,
                                        std::span<const std::string_view> words) {
  constexpr std::size_t kMaxEdits = 3;
  const std::string lowered = lower_case(typed);
  std::size_t to_beat = std::clamp<std::size_t>(typed.size() / 3, 1, kMaxEdits) + 1;
  std::optional<std::string_view> best;
  for (const std::string_view word : words) {
    if (typed.size() > word.size() + kMaxEdits) continue;
    const std::size_t distance = edit_distance(lowered, lower_case(word));
    if (distance < to_beat) {
      to_beat = distance;
      best = word;
    }
  }
  return best;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return result;
}

std::string_view trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(" \t") - first + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  while (true) {
    const std::size_t end = text.find(separator);
    parts.push_back(text.substr(0, end));
    if (end == std::string_view::npos) return parts;
    text.remove_prefix(end + 1);
  }
}

bool is_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<unsigned char>(text[at]);
    if (byte == '%') {
      const std::string_view digits = text.substr(at + 1, 2);
      const char* end = std::from_chars(digits.begin(), digits.end(), byte, 16).ptr;
      if (end - digits.begin() != 2) return std::nullopt;
      at += 2;
    }
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

}  // namespace keyway::config
