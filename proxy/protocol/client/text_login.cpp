#include "proxy/protocol/client/text_login.hpp"

#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

Reply refusal(std::string_view message) { return Reply::of(Status::client_error, message); }

/// The size of the data block, end of line included, if `line` begins a login.
std::optional<std::size_t> block_size(std::string_view line) {
  const Words words(line);
  if (words.size() < 5 || words[0] != "set") return std::nullopt;
  const auto size = lenient_number<std::uint32_t>(words[4]);
  return size ? std::optional(*size + kEndOfLine.size()) : std::nullopt;
}

Reply log_in(AuthState& auth, std::string_view block) {
  if (!block.ends_with(kEndOfLine)) return refusal("bad command line termination");
  block.remove_suffix(kEndOfLine.size());
  const std::string_view user = take_word(block);
  const std::string_view password = take_word(block);
  if (password.empty()) return refusal("bad authentication token format");
  return auth.log_in(user, password) ? Reply{} : refusal("authentication failure");
}

}  // namespace

bool decode_text_login(AuthState& auth, buffer::InputBuffer& input, Request& request,
                       Reply& reply) {
  const std::string_view data = input.data().substr(0, auth.bytes_left() + 1);
  const std::size_t newline = data.find('\n');
  const bool whole_line = newline != std::string_view::npos;
  const auto block = whole_line ? block_size(data.substr(0, newline)) : std::nullopt;
  const std::size_t size = whole_line ? newline + 1 + block.value_or(0) : data.size();

  if (size > auth.bytes_left()) {
    request.command.verb = Verb::login;
    request.quit(reply, refusal(kTooMuchBeforeLogin));
    return true;
  }
  if (!whole_line || data.size() < size) return false;
  auth.spend(size);
  request.command.verb = Verb::login;
  request.answer(
      reply, block ? log_in(auth, data.substr(newline + 1, *block)) : refusal("unauthenticated"));
  input.consume(size);
  return true;
}

}  // namespace keyway::protocol
