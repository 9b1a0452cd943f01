// An input is a byte that picks a verb, a byte that picks its options, and the server's answer.

#include "tests/fuzz/target.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::fuzz {
namespace {

using namespace protocol;

constexpr char kPlain = 0;
constexpr char kEveryWant = 0b111;

Command command_from(unsigned char verb, unsigned char options) {
  const auto bit = [&](int index) { return (options >> index & 1) != 0; };
  Command command{.verb = static_cast<Verb>(verb % kVerbCount),
                  .wants = {.value = !bit(3), .cas = bit(0), .ttl = bit(1), .size = bit(2)},
                  .invalidate = bit(4)};
  if (has_key(command.verb)) command.key = Bytes::literal(bit(5) ? "a\r\nb" : "k");
  if (bit(6)) command.cas = 1;
  return command;
}

void check_answer(const ServerCodec& codec, std::string_view input) {
  if (input.size() < 2) return;
  const Command command = command_from(input[0], input[1]);
  const std::string_view bytes = input.substr(2);
  const auto read = [&](const wire::Pieces& pieces) {
    return wire::read_answer(codec, command, pieces);
  };

  const wire::Answer whole = read({bytes});
  require(read(wire::in_pieces_of(bytes, 1 + bytes.size() / 7)).summary() == whole.summary(),
          "how an answer is split changes nothing");
  if (whole.parsed != Parsed::reply && whole.parsed != Parsed::disruptive_error) return;
  require(!whole.reply.never_came(), "a server cannot say that it gave no answer");
  require(read({bytes.substr(0, whole.consumed)}).summary() == whole.summary(),
          "what follows an answer changes nothing");
  require(read({bytes.substr(0, whole.consumed - 1)}).parsed == Parsed::incomplete,
          "part of an answer is not an answer");
  if (whole.reply.refused() || command.verb == Verb::version || command.verb == Verb::inspect) {
    require(whole.reply.value.view().find('\n') == std::string_view::npos,
            "text that a client may be shown is one line");
  }
}

/// Each answer, to each verb.
Seeds seeds_from(const std::vector<std::string>& answers) {
  Seeds seeds;
  for (char verb = 0; verb < static_cast<char>(kVerbCount); ++verb) {
    for (const std::string& answer : answers) {
      for (const char options : {kPlain, kEveryWant}) {
        seeds.push_back(std::string{verb, options} + answer);
      }
    }
  }
  return seeds;
}

Seeds text_answers() {
  return seeds_from({"VALUE k 1 2 3\r\nab\r\nEND\r\n", "STORED\r\n", "NOT_FOUND\r\n", "12\r\n",
                     "VA 2 f1 s2 h1 l3 t4 c5 O00000007 Z X W\r\n12\r\n", "HD c5 O00000007\r\n",
                     "EN\r\n", "ME k exp=-1\r\n", "STAT a 1\r\nEND\r\n", "VERSION 1.6\r\n",
                     "SERVER_ERROR object too large for cache\r\n",
                     "CLIENT_ERROR non-numeric value\r\n"});
}

Seeds binary_answers() {
  std::vector<std::string> answers;
  using enum Opcode;
  for (const Opcode opcode : {get, gat, touch, set, add, incr, version, noop, sasl_auth}) {
    answers.push_back(wire::response({opcode, "", wire::ttl_extras(1), "12345678", 2}));
  }
  answers.push_back(wire::response({stats, "a", "", "1"}) + wire::response({stats}));
  answers.push_back(wire::response({replace, "", "", "Not found", 0, BinaryStatus::not_found}));
  return seeds_from(answers);
}

const Target kTextServer(
    "text_server", [](std::string_view input) { check_answer(text_server_codec(), input); },
    text_answers);

const Target kBinaryServer(
    "binary_server", [](std::string_view input) { check_answer(binary_server_codec(), input); },
    binary_answers);

}  // namespace
}  // namespace keyway::fuzz
