#include "proxy/protocol/server/codec.hpp"
#include "proxy/protocol/server/limits.hpp"
#include "proxy/protocol/server/meta.hpp"
#include "proxy/protocol/wire/cursor.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

// A server that asks for no password takes this for a real set. The item is born expired, so that
// no client can read the password back.
void encode_login(const Command& command, buffer::OutputBuffer& output) {
  output << "set keyway:login 0 -1 " << command.key.size() + 1 + command.value.size() << kEndOfLine
         << command.key << ' ' << command.value;
}

void encode_classic(const Command& command, buffer::OutputBuffer& output) {
  const std::string_view key = command.key.view();
  if (command.verb == Verb::get) {
    output << (command.ttl ? "gat" : "get") << (command.wants.cas ? "s " : " ");
    if (command.ttl) output << *command.ttl << ' ';
    output << key;
  } else if (carries_value(command.verb)) {
    output << (command.cas ? "cas" : name_of(command.verb)) << ' ' << key << ' ' << command.flags
           << ' ' << command.ttl.value_or(0) << ' ' << command.value.size();
    if (command.cas) output << ' ' << *command.cas;
    output << kEndOfLine << command.value;
  } else if (command.verb == Verb::login) {
    encode_login(command, output);
  } else if (command.verb == Verb::noop) {
    output << "mn";
  } else {
    output << name_of(command.verb);
    if (!key.empty()) output << ' ' << key;
    // A hosted server may refuse a flush that has any delay, even zero.
    const std::int32_t ttl = command.ttl.value_or(0);
    if (command.verb == Verb::touch || (command.verb == Verb::flush && ttl != 0)) {
      output << ' ' << ttl;
    }
    if (is_arithmetic(command.verb)) output << ' ' << command.delta;
    // Since 1.6.40 a last word `noreply` is the option, even where it is the key. Every release
    // takes a hold time of zero.
    if (command.verb == Verb::remove && key == "noreply") output << " 0";
  }
  output << kEndOfLine;
}

std::optional<Status> status_of_error(std::string_view code, std::string_view message) {
  if (code == "SERVER_ERROR") {
    return message.starts_with("object too large") ? Status::too_large : Status::server_error;
  }
  if (code == "CLIENT_ERROR") {
    return message.ends_with("non-numeric value") ? Status::not_numeric : Status::client_error;
  }
  return code == "ERROR" ? std::optional(Status::unknown_command) : std::nullopt;
}

class ReplyParser {
 public:
  ReplyParser(const Command& command, buffer::InputBuffer& input, ServerReply& parsed)
      : command_(command), input_(input), parsed_(parsed) {}

  /// Items and meta replies are nearly all that a server sends, and are read in one pass.
  Parsed parse(std::uint32_t serial) {
    Cursor line(start());
    if (!needs_meta(command_)) {
      if (command_.verb == Verb::get && line.take("VALUE ")) return item(line);
    } else if (MetaHeader header; command_.verb != Verb::inspect &&
                                  take_meta_header(command_, serial, line, header, parsed_.reply)) {
      size_ = line.position() - start().data();
      return meta(header);
    }
    return other_line(command_, input_, parsed_);
  }

 private:
  [[nodiscard]] std::string_view start() const { return input_.data().substr(0, kMaxServerLine); }

  /// Also judges a line that the one pass has given up on. With a parser of its own, as one whose
  /// address is passed on cannot stay in registers.
  [[gnu::noinline]] static Parsed other_line(const Command& command, buffer::InputBuffer& input,
                                             ServerReply& parsed) {
    return ReplyParser(command, input, parsed).whole_line();
  }

  Parsed whole_line() {
    const std::size_t newline = start().find('\n', echoed_key_end());
    if (newline == std::string_view::npos) {
      return start().size() < kMaxServerLine ? Parsed::incomplete : Parsed::garbage;
    }
    if (newline == 0 || start()[newline - 1] != '\r') return Parsed::garbage;
    size_ = newline + 1;
    std::string_view line(start().data(), newline - 1);
    const std::string_view code = take_word(line);
    rest_ = line;

    if (code.ends_with("ERROR")) return error(code);
    if (command_.verb == Verb::inspect) return inspection(code);
    if (needs_meta(command_)) return Parsed::garbage;
    if (command_.verb == Verb::get)
      return code == "END" ? finish(Status::not_found) : Parsed::garbage;
    if (command_.verb == Verb::stats) return stats(code);
    return status(code);
  }

  /// `me` may repeat a key as it is stored, newlines and all.
  [[nodiscard]] std::size_t echoed_key_end() const {
    constexpr std::string_view kCode = "ME ";
    const bool echoed = command_.verb == Verb::inspect && input_.data().starts_with(kCode);
    return echoed ? kCode.size() + command_.key.size() : 0;
  }

  [[nodiscard]] std::string_view after_code() const { return rest_.substr(rest_.empty() ? 0 : 1); }

  Parsed finish(Status status) {
    parsed_.reply.status = status;
    input_.consume(size_);
    return Parsed::reply;
  }

  Parsed error(std::string_view code) {
    const std::string_view message = after_code();
    const auto status = status_of_error(code, message);
    if (!status) return Parsed::garbage;
    const bool is_classic_get = command_.verb == Verb::get && !needs_meta(command_);
    if (!is_classic_get && message.starts_with("out of memory writing get response")) {
      return Parsed::stray_error;
    }
    parsed_.reply.value = input_.slice(message);
    finish(*status);
    const bool rejects_line = carries_value(command_.verb) && code != "SERVER_ERROR";
    return is_classic_get || rejects_line ? Parsed::disruptive_error : Parsed::reply;
  }

  Parsed item(Cursor& line) {
    Reply& reply = parsed_.reply;
    std::uint32_t size = 0;
    parsed_.key = line.take_key();
    const auto read = [&line](auto& number) {
      return line.take_spaces() && line.take_number(number);
    };
    const bool is_whole = read(reply.flags) && read(size) &&
                          (line.take(kEndOfLine) || (read(reply.cas) && line.take(kEndOfLine)));
    if (!is_whole) return other_line(command_, input_, parsed_);
    size_ = line.position() - start().data();
    const Parsed result = value(size);
    return result == Parsed::reply ? Parsed::item : result;
  }

  Parsed value(std::uint32_t size) {
    if (size > kMaxServerItem) return Parsed::garbage;
    const char* value = input_.data().data() + size_;
    size_ += size + kEndOfLine.size();
    if (input_.data().size() < size_) {
      input_.expect(size_);
      return Parsed::incomplete;
    }
    if (std::string_view(value + size, kEndOfLine.size()) != kEndOfLine) return Parsed::garbage;
    parsed_.reply.value = input_.slice({value, size});
    return finish(Status::ok);
  }

  Parsed meta(const MetaHeader& header) {
    if (!header.has_value) return finish(header.status);
    const Parsed result = value(header.value_size);
    if (result != Parsed::reply || !is_arithmetic(command_.verb)) return result;
    return counter(parsed_.reply.value.view()) ? result : Parsed::garbage;
  }

  bool counter(std::string_view digits) {
    const auto number = strict_number<std::uint64_t>(take_word(digits));
    parsed_.reply.number = number.value_or(0);
    return number.has_value();
  }

  Parsed inspection(std::string_view code) {
    if (code == "EN" && rest_.empty()) return finish(Status::not_found);
    const auto facts = parse_inspection(command_.key.view(), rest_);
    if (code != "ME" || !facts) return Parsed::garbage;
    parsed_.reply.value = input_.slice(*facts);
    return finish(Status::ok);
  }

  Parsed stats(std::string_view code) {
    if (code == "RESET") return finish(Status::ok);
    const std::string_view data = input_.data().substr(0, kMaxServerStats);
    for (std::size_t start = 0;; start = size_) {
      const std::size_t newline = data.find('\n', start);
      if (newline == std::string_view::npos) {
        return data.size() < kMaxServerStats ? Parsed::incomplete : Parsed::garbage;
      }
      size_ = newline + 1;
      const std::string_view line = data.substr(start, size_ - start);
      if (line == "END\r\n") {
        parsed_.reply.value = input_.slice(data.substr(0, start));
        return finish(Status::ok);
      }
      if (!line.starts_with("STAT ") || !line.ends_with(kEndOfLine)) return Parsed::garbage;
    }
  }

  Parsed status(std::string_view code) {
    const Verb verb = command_.verb;
    if (carries_value(verb)) {
      if (code == "STORED") return finish(Status::ok);
      if (code == "NOT_STORED") return finish(Status::not_stored);
      if (code == "EXISTS") return finish(Status::exists);
    }
    if (code == "NOT_FOUND" && has_key(verb)) return finish(Status::not_found);
    if (code == "VERSION" && verb == Verb::version) {
      parsed_.reply.value = input_.slice(after_code());
      return finish(Status::ok);
    }
    const bool ok =
        (verb == Verb::remove && code == "DELETED") || (verb == Verb::touch && code == "TOUCHED") ||
        (verb == Verb::flush && code == "OK") || (verb == Verb::login && code == "STORED") ||
        (verb == Verb::noop && code == "MN") || (is_arithmetic(verb) && counter(code));
    return ok ? finish(Status::ok) : Parsed::garbage;
  }

  const Command& command_;
  buffer::InputBuffer& input_;
  ServerReply& parsed_;
  std::string_view rest_;  ///< Of the first line.
  std::size_t size_ = 0;   ///< Of what has been parsed.
};

class TextServerCodec final : public ServerCodec {
 public:
  [[nodiscard]] bool is_classic_get(const Command& command) const override {
    return command.verb == Verb::get && !get_needs_meta(command);
  }

  [[gnu::flatten]] void encode(const Command& command, std::uint32_t serial,
                               buffer::OutputBuffer& output) const override {
    if (needs_meta(command)) return encode_meta(command, serial, output);
    encode_classic(command, output);
  }

  [[gnu::flatten]] Parsed parse(const Command& command, std::uint32_t serial,
                                buffer::InputBuffer& input, ServerReply& parsed) const override {
    return ReplyParser(command, input, parsed).parse(serial);
  }
};

}  // namespace

const ServerCodec& text_server_codec() {
  static constexpr TextServerCodec kCodec;
  return kCodec;
}

}  // namespace keyway::protocol
