#include <string>

#include "proxy/protocol/client/classic_requests.hpp"
#include "proxy/protocol/client/meta_requests.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

class Writer {
 public:
  Writer(const Request& request, const Reply& reply, buffer::OutputBuffer& output)
      : command_(request.command), format_(request.format), reply_(reply), output_(output) {}

  void write() {
    const Verb verb = command_.verb;
    if (verb == Verb::noop) {
      output_ << "MN\r\n";
    } else if (verb == Verb::inspect) {
      inspection();
    } else if (format_.quiet && reply_.status == unremarkable()) {
      return;
    } else if (reply_.ok() && command_.wants.value && verb == Verb::get && !client_has_value()) {
      with_value(reply_.value);
    } else if (reply_.ok() && command_.wants.value && is_arithmetic(verb)) {
      with_value(Bytes::copy_of(std::to_string(reply_.number)));
    } else {
      output_ << code();
      flags();
    }
  }

 private:
  /// The outcome that quiet mode hides.
  [[nodiscard]] Status unremarkable() const {
    return command_.verb == Verb::get ? Status::not_found : Status::ok;
  }

  /// Tokens are Keyway's own, so no server can make this comparison.
  [[nodiscard]] bool client_has_value() const {
    return format_.has_token && lenient_unsigned(token_of('C')) == reply_.cas;
  }

  [[nodiscard]] std::string_view token_of(char letter) const {
    std::string_view words = format_.flags.view();
    for (std::string_view word = take_word(words); !word.empty(); word = take_word(words)) {
      if (word[0] == letter) return word.substr(1);
    }
    return {};
  }

  [[nodiscard]] std::string_view code() const {
    if (reply_.ok()) return "HD";
    if (command_.verb == Verb::get) return "EN";
    if (reply_.status == Status::not_found) return "NF";
    return reply_.status == Status::exists ? "EX" : "NS";
  }

  void inspection() {
    if (reply_.ok()) {
      output_ << "ME ";
      key();
      output_ << ' ' << reply_.value << kEndOfLine;
    } else {
      output_ << "EN\r\n";
    }
  }

  void with_value(const Bytes& value) {
    output_ << "VA " << value.size();
    flags();
    output_ << value << kEndOfLine;
  }

  void key() {
    const std::string_view bytes = command_.key.view();
    output_ << (format_.base64 ? Base64Key(bytes).view() : bytes);
  }

  void flags() {
    for (const char letter : format_.returned) {
      if (letter == '\0') break;
      flag(letter);
    }
    if (reply_.ok() && command_.verb == Verb::get) {
      if (reply_.marks.claimed) output_ << " Z";
      if (reply_.marks.stale) output_ << " X";
      if (reply_.marks.won) output_ << " W";
    }
    output_ << kEndOfLine;
  }

  void flag(char letter) {
    if (letter == 'O') {
      output_ << " O" << token_of('O');
    } else if (letter == 'k') {
      output_ << " k";
      key();
      if (format_.base64) output_ << " b";
    } else if (letter == 'c' && command_.wants.cas) {
      if (reply_.ok() || carries_value(command_.verb)) {
        output_ << " c" << (reply_.ok() ? reply_.cas : 0);
      }
    } else if (letter == 't' && command_.wants.ttl) {
      if (reply_.ok() && reply_.ttl != kUnknownTtl) output_ << " t" << reply_.ttl;
    } else if (letter == 's' && carries_value(command_.verb)) {
      output_ << " s" << (reply_.ok() && command_.wants.size ? reply_.size : command_.value.size());
    } else if (reply_.ok() && command_.verb == Verb::get) {
      item_flag(letter);
    }
  }

  void item_flag(char letter) {
    if (letter == 'f') output_ << " f" << reply_.flags;
    if (letter == 's') output_ << " s" << (command_.wants.size ? reply_.size : reply_.value.size());
    if (letter == 'h') output_ << (reply_.fetched_before ? " h1" : " h0");
    if (letter == 'l') output_ << " l" << reply_.idle_seconds;
  }

  const Command& command_;
  const Request::ReplyFormat& format_;
  const Reply& reply_;
  buffer::OutputBuffer::Appender output_;
};

}  // namespace

void encode_meta_reply(const Request& request, const Reply& reply, buffer::OutputBuffer& output) {
  if (!reply.has_result() || reply.status == Status::not_numeric)
    return encode_error(reply, output);
  Writer(request, reply, output).write();
}

}  // namespace keyway::protocol
