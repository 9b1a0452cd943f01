#include "proxy/protocol/client/repeated_meta_get.hpp"

#include <cassert>

#include "proxy/protocol/wire/cursor.hpp"

namespace keyway::protocol {
namespace {

/// The flags have set nothing that a RepeatedMetaGet does not keep.
bool has_usual_flags(const Request& request) {
  const Command& get = request.command;
  return request.handling == Request::Handling::route && !get.vivify && !get.recache &&
         !get.no_bump && !request.format.base64 && request.format.flags.empty();
}

}  // namespace

void RepeatedMetaGet::remember(std::string_view line, const Request& request) {
  if (!has_usual_flags(request)) return;
  const std::string_view key = request.command.key.view();
  assert(buffer::lies_within(key, line) && line.ends_with('\n'));
  const std::string_view rest(key.end(), line.end());
  // Without a space after it, a key that ends in a carriage return would lose that byte.
  if (!rest.starts_with(' ') || rest.size() > ending_.size()) return;
  ending_size_ = rest.copy(ending_.data(), ending_.size());
  wants_ = request.command.wants;
  ttl_ = request.command.ttl;
  quiet_ = request.format.quiet;
  returned_ = request.format.returned;
}

bool RepeatedMetaGet::decode(buffer::InputBuffer& input, Request& request) const {
  constexpr std::string_view kName = "mg ";
  if (ending().empty()) return false;
  Cursor line(input.data().substr(0, kName.size() + kMaxKeySize + ending().size()));
  if (!line.take(kName)) return false;
  const std::string_view key = line.take_key();
  if (key.empty() || !line.take(ending())) return false;

  request.command.verb = Verb::get;
  request.command.key = input.slice(key);
  request.command.wants = wants_;
  request.command.ttl = ttl_;
  request.format.meta = true;
  request.format.quiet = quiet_;
  request.format.returned = returned_;
  input.consume(line.position() - input.data().data());
  return true;
}

}  // namespace keyway::protocol
