#include "config/document/encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>

#include <fmt/core.h>

namespace keyway::config {
namespace {

using namespace std::string_view_literals;

struct WideEncoding {
  const char* name;
  std::string_view byte_order_mark;
  std::string_view ascii_shape;  ///< Where an ASCII character has its zero bytes.
};

// UTF-32 comes first, as its little-endian form begins like UTF-16's.
constexpr std::array<WideEncoding, 4> kWideEncodings{{
    {"UTF-32LE", "\xff\xfe\0\0"sv, "a000"},
    {"UTF-32BE", "\0\0\xfe\xff"sv, "000a"},
    {"UTF-16LE", "\xff\xfe", "a0"},
    {"UTF-16BE", "\xfe\xff", "0a"},
}};

const WideEncoding* detect_wide_encoding(std::string_view bytes) {
  std::string shape;
  for (const char byte : bytes.substr(0, 4)) shape += byte == '\0' ? '0' : 'a';
  for (const WideEncoding& encoding : kWideEncodings) {
    if (bytes.starts_with(encoding.byte_order_mark) || shape.starts_with(encoding.ascii_shape)) {
      return &encoding;
    }
  }
  return nullptr;
}

/// On failure, `text` is left holding what came before the damage.
bool convert_to_utf8(std::string& text, const char* encoding) {
  std::string input = text;
  text.clear();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return false;

  text.resize(input.size() * 2);
  char* from = input.data();
  char* to = text.data();
  std::size_t unread = input.size();
  std::size_t room = text.size();
  iconv(converter, &from, &unread, &to, &room);
  iconv_close(converter);
  text.resize(text.size() - room);
  return unread == 0;
}

std::string with_plain_lines(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  while (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());

  std::string result;
  char previous = '\0';
  for (const char byte : text) {
    if (byte != '\n' || previous != '\r') result += byte == '\r' ? '\n' : byte;
    previous = byte;
  }
  return result;
}

int last_line(std::string_view text) {
  return 1 + static_cast<int>(std::count(text.begin(), text.end(), '\n'));
}

bool is_forbidden_control(char byte) {
  return static_cast<unsigned char>(byte) < ' ' && byte != '\n' && byte != '\t';
}

}  // namespace

std::optional<std::string> decode_text(std::string_view bytes, std::string_view source,
                                       Diagnostics& diagnostics) {
  std::string text(bytes);
  const WideEncoding* wide = detect_wide_encoding(bytes);
  if (wide != nullptr && !convert_to_utf8(text, wide->name)) {
    diagnostics.error({source, last_line(text)},
                      fmt::format("cannot read this as {}; save the file as UTF-8", wide->name));
    return std::nullopt;
  }
  text = with_plain_lines(text);

  // yaml-cpp takes some control characters for the end of the file, and would drop the rest unread.
  const auto control = std::find_if(text.begin(), text.end(), is_forbidden_control);
  if (control != text.end()) {
    diagnostics.error({source, last_line({text.begin(), control})},
                      fmt::format("control character \\x{:02x}; the file must be plain text",
                                  static_cast<int>(*control)));
    return std::nullopt;
  }
  return text;
}

}  // namespace keyway::config
