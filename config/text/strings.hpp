#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// Examining what a user typed, and repeating it safely in a message.
namespace keyway::config {

inline constexpr std::size_t kNowhere = std::string_view::npos;

bool is_utf8(std::string_view text);

/// Whether `text` holds a control character, a line separator or a character that cannot be seen.
bool has_unprintable(std::string_view text);

/// On one line, with anything unprintable or not UTF-8 spelled as an escape.
std::string escaped(std::string_view text);

/// Escaped, in single quotes, and cut short if it is long.
std::string quote(std::string_view text);

/// `a, b or c`
std::string alternatives(std::span<const std::string_view> words);

/// The word that `typed` is most likely a slip for, if any is near.
std::optional<std::string_view> closest(std::string_view typed,
                                        std::span<const std::string_view> words);

std::string lower_case(std::string_view text);
std::string_view trimmed(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
bool is_digits(std::string_view text);

/// Nothing if a `%` is not followed by two hexadecimal digits.
std::optional<std::string> percent_decoded(std::string_view text);

}  // namespace keyway::config
