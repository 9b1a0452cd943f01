#include "proxy/protocol/client/auth_state.hpp"
#include "proxy/protocol/client/udp_frame.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/unit/protocol/support/scripts.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::fuzz {
namespace {

using namespace protocol;
using namespace std::string_literals;

constexpr std::size_t kMaxValue = 64;

/// Any outcome that routing can give, chosen by the key.
Reply route(const Command& command) {
  constexpr std::size_t kOutcomes = static_cast<std::size_t>(Status::server_error) + 1;
  const std::size_t choice = std::hash<std::string_view>()(command.key.view()) % (2 * kOutcomes);
  return Reply::of(choice < kOutcomes ? static_cast<Status>(choice) : Status::ok, "STAT a 1\r\n");
}

bool is_whole_responses(std::string_view bytes) {
  while (bytes.size() >= BinaryHeader::kSize) {
    const BinaryHeader header = BinaryHeader::read(bytes);
    if (header.magic != Magic::response || !header.adds_up()) return false;
    if (header.packet_size() > bytes.size()) return false;
    bytes.remove_prefix(header.packet_size());
  }
  return bytes.empty();
}

bool is_binary(std::string_view bytes) {
  return bytes.starts_with(static_cast<char>(Magic::request));
}

wire::Session check_session(std::string_view bytes, const CodecSettings& settings) {
  wire::Session whole = wire::serve({bytes}, settings, route);
  const wire::Session split =
      wire::serve(wire::in_pieces_of(bytes, 1 + bytes.size() / 7), settings, route);
  require(split.summary() == whole.summary(), "how input is split changes nothing");
  require(is_binary(bytes) ? is_whole_responses(whole.output)
                           : whole.output.empty() || whole.output.ends_with("\r\n"),
          "replies are whole");
  for (const Command& command : whole.routed) {
    require(!has_key(command.verb) || is_valid_key(command.key.view()), "routed keys are valid");
    require(command.value.size() <= kMaxValue, "routed values are within the limit");
    const std::string problem = wire::problem_forwarding(command);
    require(problem.empty(), problem);
  }
  return whole;
}

void check_client(std::string_view bytes) {
  check_session(bytes, {.max_value = kMaxValue});

  bool accepted = false;
  const auto authenticate = [&](std::string_view user, std::string_view password) {
    const bool right = user == "user" && password == "secret";
    accepted |= right;
    return right;
  };
  const wire::Session guarded = check_session(bytes, {kMaxValue, authenticate});
  if (accepted) return;
  require(guarded.routed.empty(), "nothing is routed before a login");
  require(guarded.most_held <= AuthState::kMaxBytesBeforeLogin, "little is held before a login");
}

Seeds text_seeds() {
  Seeds seeds = wire::classic_script();
  for (const std::string& step : wire::meta_script()) seeds.push_back(step);
  seeds.emplace_back("set login 0 0 11\r\nuser secret\r\nget k\r\n");
  return seeds;
}

Seeds binary_seeds() {
  Seeds seeds = wire::binary_script();
  seeds.push_back(wire::request({Opcode::sasl_auth, "PLAIN", "", "\0user\0secret"s}) + seeds[0]);
  return seeds;
}

void check_datagram(std::string_view datagram) {
  const auto request = parse_udp_request(datagram);
  if (!request) return;
  require(!request->payload.empty() && request->payload == datagram.substr(kUdpHeaderSize),
          "the payload is what follows the header");
  check_session(request->payload, {.max_value = kMaxValue});

  std::string rejoined;
  for (const std::string& part : split_udp_reply(request->id, request->payload)) {
    require(part.size() > kUdpHeaderSize && part.size() <= kUdpDatagramSize, "datagrams fit");
    require(part.starts_with(datagram.substr(0, 2)), "a reply carries its request's id");
    rejoined += part.substr(kUdpHeaderSize);
  }
  require(rejoined == request->payload, "a reply's datagrams add up to it");
}

Seeds datagram_seeds() {
  const std::string header = "\0\1\0\0\0\1\0\0"s;
  return {header + "get a b\r\n", header + binary_seeds()[0], header + std::string(3000, 'x')};
}

const Target kText(
    "text",
    [](std::string_view bytes) {
      if (!is_binary(bytes)) check_client(bytes);
    },
    text_seeds);

const Target kBinary(
    "binary",
    [](std::string_view bytes) {
      if (is_binary(bytes)) check_client(bytes);
    },
    binary_seeds);

const Target kUdp("udp", check_datagram, datagram_seeds);

}  // namespace
}  // namespace keyway::fuzz
