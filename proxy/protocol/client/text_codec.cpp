#include "proxy/protocol/client/text_codec.hpp"

#include <utility>

#include "proxy/protocol/client/classic_requests.hpp"
#include "proxy/protocol/client/discard.hpp"
#include "proxy/protocol/client/meta_requests.hpp"
#include "proxy/protocol/client/text_login.hpp"
#include "proxy/protocol/message/cluster_config.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

bool is_get(std::string_view name) {
  return name == "get" || name == "gets" || name == "gat" || name == "gats";
}

bool too_long(std::string_view line) {
  if (line.size() <= TextCodec::kMaxLine) return false;
  std::string_view start = line.substr(0, TextCodec::kMaxLine);
  return line.size() > TextCodec::kMaxGetLine || !is_get(take_word(start));
}

bool has_long_key(std::string_view keys) {
  while (keys.size() > kMaxKeySize) {
    // Jumps to the last space within a key's reach, rather than visiting every key.
    const std::size_t space = keys.rfind(' ', kMaxKeySize);
    if (space == std::string_view::npos) return true;
    keys.remove_prefix(space + 1);
  }
  return false;
}

void refuse_as_too_large(ParsedLine& line) {
  const Command& command = line.request.command;
  if (line.request.format.meta || (command.verb == Verb::set && !command.cas)) {
    line.request.remove_instead(command.key);
  } else {
    line.answer(Reply::of(Status::too_large));
  }
}

void encode_cluster_config(const Reply& reply, buffer::OutputBuffer& output) {
  output << "CONFIG " << kClusterConfigName << " 0 " << reply.value.size() << kEndOfLine
         << reply.value << kEndOfLine << "END\r\n";
}

}  // namespace

[[gnu::flatten]] bool TextCodec::decode(buffer::InputBuffer& input, Request& request,
                                        Reply& reply) {
  if (!get_.keys.empty()) {
    next_key(request);
    return true;
  }
  const bool is_at_new_line = searched_ == 0 && bytes_to_discard_ == 0 && !discarding_line_;
  return (is_at_new_line && repeated_get_.decode(input, request)) ||
         decode_in_full(input, request, reply);
}

[[gnu::flatten, gnu::noinline]] bool TextCodec::decode_in_full(buffer::InputBuffer& input,
                                                               Request& request, Reply& reply) {
  if (!auth_.is_logged_in()) return decode_text_login(auth_, input, request, reply);
  if (!skip_discarded(input)) return false;

  const std::string_view data = input.data();
  const std::size_t newline = data.find('\n', std::exchange(searched_, 0));
  std::string_view line = data.substr(0, newline);
  if (too_long(line)) {
    discarding_line_ = true;
    request.answer(reply, Reply::of(Status::client_error, "line too long"));
    return true;
  }
  if (newline == std::string_view::npos) {
    searched_ = data.size();
    return false;
  }
  if (line.ends_with('\r')) line.remove_suffix(1);
  // To memcached a line is a C string, so a NUL must never be passed on inside a key.
  return decode_line(input, line.substr(0, line.find('\0')), newline + 1, request, reply);
}

bool TextCodec::skip_discarded(buffer::InputBuffer& input) {
  if (bytes_to_discard_ > 0) {
    discard(input, bytes_to_discard_);
  } else if (discarding_line_) {
    const std::size_t newline = input.data().find('\n');
    discarding_line_ = newline == std::string_view::npos;
    input.consume(discarding_line_ ? input.data().size() : newline + 1);
  }
  return !input.empty();
}

bool TextCodec::decode_line(buffer::InputBuffer& input, std::string_view line,
                            std::size_t line_size, Request& request, Reply& reply) {
  const std::string_view name = take_word(line);
  if (is_get(name)) {
    begin_get(name, input.slice(line), request, reply);
    input.consume(line_size);
    return true;
  }

  const Bytes arguments = input.slice(line);
  ParsedLine parsed{request, reply};
  (is_meta(name) ? parse_meta : parse_classic)(name, arguments, parsed);
  if (name == "mg") repeated_get_.remember(input.data().substr(0, line_size), request);
  const bool rejected = request.handling != Request::Handling::route;
  std::size_t size = line_size;
  if (parsed.value_size && (rejected || *parsed.value_size > max_value_)) {
    bytes_to_discard_ = *parsed.value_size + kEndOfLine.size();
    if (!rejected) refuse_as_too_large(parsed);
  } else if (parsed.value_size) {
    size += *parsed.value_size + kEndOfLine.size();
    if (input.data().size() < size) {
      input.expect(size);
      request = {};
      return false;
    }
    request.command.value = input.slice(input.data().substr(line_size, *parsed.value_size));
    if (!input.data().substr(0, size).ends_with(kEndOfLine)) parsed.reject("bad data chunk");
  }
  input.consume(size);
  return true;
}

void TextCodec::begin_get(std::string_view name, const Bytes& arguments, Request& request,
                          Reply& reply) {
  std::string_view keys = arguments.view();
  if (is_blank(keys)) return request.answer(reply, Reply::of(Status::unknown_command));

  std::optional<std::int32_t> ttl;
  if (name.starts_with("gat")) {
    ttl = lenient_number<std::int32_t>(take_word(keys));
    if (!ttl) return request.answer(reply, Reply::of(Status::client_error, kBadTtl));
  }
  if (has_long_key(keys)) return request.answer(reply, Reply::of(Status::client_error, kBadLine));

  keys = keys.substr(0, keys.find_last_not_of(' ') + 1);
  get_ = {.keys = arguments.slice(keys), .ttl = ttl, .wants_cas = name.ends_with('s')};
  next_key(request);
  if (keys.empty()) request.answer(reply, Reply::of(Status::not_found));
}

void TextCodec::next_key(Request& request) {
  std::string_view rest = get_.keys.view();
  Command& command = request.command;
  command.verb = Verb::get;
  command.key = get_.keys.slice(take_word(rest));
  command.ttl = get_.ttl;
  command.wants.cas = get_.wants_cas;
  request.format.more_keys_follow = !rest.empty();
  if (rest.empty()) {
    get_.keys = {};
  } else {
    get_.keys.remove_prefix(get_.keys.size() - rest.size());
  }
}

[[gnu::flatten]] void TextCodec::encode(const Request& request, const Reply& reply,
                                        buffer::OutputBuffer& output) {
  const Request::ReplyFormat& format = request.format;
  if (format.quiet && !format.meta) return;
  if (format.oversize) return encode_error(Reply::of(Status::too_large), output);
  if (format.meta) return encode_meta_reply(request, reply, output);
  if (request.command.verb == Verb::get) return encode_get(request, reply, output);
  if (format.cluster_config && reply.ok()) return encode_cluster_config(reply, output);
  encode_classic(request.command, reply, output);
}

void TextCodec::encode_get(const Request& request, const Reply& reply,
                           buffer::OutputBuffer& output) {
  if (reply.ok()) {
    buffer::OutputBuffer::Appender item(output);
    item << "VALUE " << request.command.key.view() << ' ' << reply.flags << ' '
         << reply.value.size();
    if (request.command.wants.cas) item << ' ' << reply.cas;
    item << kEndOfLine << reply.value << kEndOfLine;
  }
  // A failed server costs only its own keys: the get as a whole fails only if all of them did.
  get_had_answer_ |= reply.has_result();
  if (request.format.more_keys_follow) return;
  if (std::exchange(get_had_answer_, false)) {
    output << "END\r\n";
  } else {
    encode_error(reply, output);
  }
}

}  // namespace keyway::protocol
