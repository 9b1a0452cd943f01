#include "proxy/protocol/client/meta_flags.hpp"

#include <bit>

#include "proxy/protocol/client/parsed_line.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

constexpr std::string_view kBadToken = "bad token in command line format";

}  // namespace

MetaFlags::MetaFlags(Bytes sent_key, std::string_view words) : key(std::move(sent_key)) {
  // P and L are hints for proxies, which memcached ignores as well.
  constexpr std::uint64_t kSwitches = bits_of("cfhklqstuvxIPL");
  constexpr std::uint64_t kReturned = bits_of("cfhklstO");
  static_assert(std::popcount(kReturned) == std::tuple_size_v<ReturnedFlags>);

  char* next_returned = returned.data();
  for (std::string_view word = take_word(words); !word.empty(); word = take_word(words)) {
    const char flag = word.front();
    const std::uint64_t bit = bit_of(flag);
    // To memcached, a byte beyond its table of flags is a duplicate too.
    if ((seen_ & bit) != 0 || static_cast<unsigned char>(flag) > '~') {
      error = "duplicate flag";
      return;
    }
    seen_ |= bit;
    if ((bit & kReturned) != 0) *next_returned++ = flag;
    if ((bit & kSwitches) == 0 && !read(flag, word.substr(1))) {
      error = "invalid flag";
      return;
    }
  }
}

bool MetaFlags::read(char flag, std::string_view token) {
  switch (flag) {
    case 'b':
      decode_key();
      break;
    case 'T':
      read_number(ttl, token, kBadToken);
      if (vivify) vivify = ttl;  // Flags act in order, so a later T holds for a new item too.
      break;
    case 'N':
      read_number(vivify, token, kBadToken);
      join_ttl = vivify;
      break;
    case 'R':
      read_number(recache, token, kBadToken);
      break;
    case 'C':
      read_number(cas, token, kBadToken);
      break;
    case 'E':
      read_number(new_cas, token, kBadToken);
      break;
    case 'F':
      read_number(client_flags, token, error.empty() ? kBadLine : error);
      break;
    case 'J':
      read_number(initial, token, "invalid numeric initial value");
      break;
    case 'D':
      read_number(delta, token, "invalid numeric delta value");
      break;
    case 'M':
      if (token.size() == 1) {
        mode = token[0];
      } else {
        error = "incorrect length for M token";
      }
      break;
    case 'O':
      opaque = token;
      break;
    default:
      return false;
  }
  return true;
}

void MetaFlags::decode_key() {
  if (auto decoded = decode_base64_key(key.view())) {
    key = std::move(*decoded);
  } else {
    error = "error decoding key";
  }
}

template <typename Number>
void MetaFlags::read_number(std::optional<Number>& field, std::string_view token,
                            std::string_view problem) {
  field = lenient_number<Number>(token);
  if (!field) error = problem;
}

}  // namespace keyway::protocol
