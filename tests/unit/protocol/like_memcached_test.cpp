// A client codec, a server codec and a memcached must together say what a bare memcached says.

#include <algorithm>
#include <random>

#include <gtest/gtest.h>

#include "tests/unit/protocol/support/memcached.hpp"
#include "tests/unit/protocol/support/scripts.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

using namespace wire;

constexpr std::size_t kMiB = std::size_t{1} << 20;

/// Two servers' clocks tick apart, so this drops ages, and all but the first digit of lifetimes.
std::string without_clock(std::string text) {
  for (const auto& [mark, kept] : {std::pair{" l", 2}, {"la=", 3}, {" t", 3}, {"exp=-", 6}}) {
    for (std::size_t at = text.find(mark); at != std::string::npos; at = text.find(mark, at + 1)) {
      const std::size_t start = std::min(at + kept, text.size());
      text.erase(start, text.find_first_not_of("0123456789", start) - start);
    }
  }
  return text;
}

void expect_same_when_split(const std::string& step, const CodecSettings& settings,
                            const Session& whole, const std::vector<Reply>& replies) {
  constexpr std::size_t kMaxSplits = 1200;
  const std::size_t stride = step.size() < kMaxSplits ? 1 : step.size() / 5;
  for (std::size_t at = 1; at < step.size(); at += stride) {
    std::size_t next = 0;
    const Session split =
        serve(split_at(step, at), settings, [&](const Command&) { return replies.at(next++); });
    ASSERT_EQ(split.summary(), whole.summary()) << "split at " << at;
  }
}

void expect_like_memcached(const Script& script, const ServerCodec& codec,
                           std::size_t max_value = 16 * kMiB) {
  const CodecSettings settings{.max_value = max_value};
  const Memcached bare;
  const Memcached behind;
  for (const std::string& step : script) {
    SCOPED_TRACE(testing::PrintToString(step.substr(0, 300)));
    std::vector<Reply> replies;
    const Session session = serve({step}, settings, [&](const Command& command) {
      EXPECT_EQ(problem_forwarding(command), "");
      return replies.emplace_back(behind.ask(codec, command));
    });
    ASSERT_EQ(without_clock(session.output), without_clock(bare.exchange(step)));
    expect_same_when_split(step, settings, session, replies);
  }
}

void expect_like_memcached_on_both(const Script& script, std::size_t max_value = 16 * kMiB) {
  for (const ServerCodec* codec : {&text_server_codec(), &binary_server_codec()}) {
    SCOPED_TRACE(codec == &text_server_codec() ? "text server" : "binary server");
    expect_like_memcached(script, *codec, max_value);
  }
}

class Dice {
 public:
  std::size_t below(std::size_t limit) { return engine_() % limit; }

  template <typename Choice>
  Choice pick(std::initializer_list<Choice> choices) {
    return choices.begin()[below(choices.size())];
  }

  /// Small enough to be some item's token now and then.
  std::uint64_t token() { return below(40); }

 private:
  std::seed_seq seed_{2024};
  std::mt19937 engine_{seed_};
};

/// Routing keeps the newer flags from servers that would ignore them.
bool knows_newer_flags() {
  static const bool knows = Memcached().release() >= kNewestRelease;
  return knows;
}

std::string random_meta_command(Dice& dice) {
  const std::string name = dice.pick({"mg", "mg", "ms", "ms", "md", "ma"});
  const std::string value = dice.pick({"", "7", "100", "text"});
  std::vector<std::string> flags;
  const auto maybe = [&](std::string flag) {
    if (dice.below(4) == 0) flags.push_back(std::move(flag));
  };
  // In the order in which Keyway has them act; docs/protocols.md lists the exceptions left out.
  maybe(dice.pick({"R100", "R9000"}));
  maybe(dice.pick({"T0", "T5500"}));
  const bool has_size_and_n = name != "ms" || knows_newer_flags();
  if (has_size_and_n) maybe(name == "ma" && dice.below(2) == 0 ? "q" : "N7500");
  maybe("t");
  const std::vector<std::string> ordered = std::exchange(flags, {});
  for (const char* flag : {"c", "f", "h", "k", "l", "u", "v", "I", "Oo", "F9", "D3", "J5"}) {
    maybe(flag);
  }
  if (has_size_and_n) maybe("s");
  if (name != "mg" || knows_newer_flags()) maybe("C" + std::to_string(dice.token()));
  if (knows_newer_flags()) {
    maybe("x");
    maybe("E" + std::to_string(1 + dice.token()));
  }
  maybe(name == "ma" ? "MD" : dice.pick({"ME", "MR", "MA", "MP"}));
  if (name != "ma") maybe("q");
  std::rotate(flags.begin(), flags.begin() + dice.below(flags.size() + 1), flags.end());
  flags.insert(flags.begin() + dice.below(flags.size() + 1), ordered.begin(), ordered.end());

  std::string line = name + dice.pick({" a", " b", " c"});
  if (name == "ms") line += ' ' + std::to_string(value.size());
  for (const std::string& flag : flags) line += ' ' + flag;
  return line + "\r\n" + (name == "ms" ? value + "\r\n" : "");
}

std::string random_binary_command(Dice& dice) {
  using enum Opcode;
  const std::string value = dice.pick({"", "7", "100", "text"});
  const std::string counter = counter_extras(3, 5, dice.pick({0U, kDoNotCreate}));
  auto packet = dice.pick<Packet>({
      {dice.pick({get, get_quiet, get_key, get_key_quiet, remove, remove_quiet})},
      {dice.pick({touch, gat, gat_quiet, gat_key, gat_key_quiet}), "", ttl_extras(500)},
      {dice.pick({set, set_quiet, add, add_quiet, replace}), "", store_extras(9), value},
      {dice.pick({append, append_quiet, prepend, prepend_quiet}), "", "", value},
      {dice.pick({incr, incr_quiet, decr, decr_quiet}), "", counter},
  });
  packet.key = dice.pick({"a", "b", "with space"});
  if (dice.below(4) == 0) packet.cas = dice.token();
  return request(packet);
}

std::vector<Script> random_scripts(std::string (*command)(Dice&)) {
  Dice dice;
  std::vector<Script> scripts(8, Script(120));
  for (Script& script : scripts) std::ranges::generate(script, [&] { return command(dice); });
  return scripts;
}

// These two hold malformed lines, which later releases answer in other words.
TEST(LikeTheBaseRelease, ClassicCommands) { expect_like_memcached_on_both(classic_script()); }
TEST(LikeTheBaseRelease, MetaCommands) {
  expect_like_memcached(meta_script(), text_server_codec());
}

TEST(LikeMemcached, BinaryCommands) { expect_like_memcached_on_both(binary_script()); }

TEST(LikeMemcached, RandomMetaCommands) {
  for (const Script& script : random_scripts(random_meta_command)) {
    expect_like_memcached(script, text_server_codec());
  }
}

TEST(LikeMemcached, RandomBinaryCommands) {
  for (const Script& script : random_scripts(random_binary_command)) {
    expect_like_memcached_on_both(script);
  }
}

TEST(LikeMemcached, ATooLargeValueRemovesTheOldOneWhoeverRefusesIt) {
  const std::string large(2 * kMiB, 'x');
  const std::string old = "set k 0 0 3\r\nold\r\n";
  const Script script = {
      old + "add k 0 0 2097152\r\n" + large + "\r\nget k\r\n",
      "set k 0 0 2097152\r\n" + large + "\r\nget k\r\n",
      old + "ms k 2097152 q\r\n" + large + "\r\nget k\r\n",
      old,
      request({Opcode::set_quiet, "k", store_extras(), large}) + request({Opcode::get, "k"}),
  };
  expect_like_memcached_on_both(script, 16 * kMiB);
  expect_like_memcached_on_both(script, kMiB);
}

TEST(LikeMemcached, TextAuthentication) {
  const Memcached bare("user:secret\n");
  const CodecSettings settings{
      .max_value = kMiB, .authenticate = [](std::string_view user, std::string_view password) {
        return user == "user" && password == "secret";
      }};
  // One refusal a step, as memcached sends only the last of several that arrive together.
  for (const char* step : {
           "get k\r\n",
           "version\r\n",
           "set k 0 0 x\r\n",
           "set k 0 0 10\r\nuser wrong\r\n",
           "set k 0 0 4\r\nuser\r\n",
           "set k 0 0 2\r\nuser",
           "set any x y 11\r\nuser secret\r\nmn\r\n",
       }) {
    const Session session = serve(in_pieces_of(step, 1), settings, nullptr);
    EXPECT_EQ(session.output, bare.exchange(step)) << step;
  }
}

Command login(std::string_view password) {
  return {.verb = Verb::login, .key = Bytes::literal("user"), .value = Bytes::literal(password)};
}

TEST(RealServer, RefusesAWrongPasswordAndTakesTheRightOne) {
  const Memcached server("user:secret\n");
  EXPECT_EQ(server.ask(text_server_codec(), login("wrong")).status, Status::client_error);
  EXPECT_EQ(server.ask(text_server_codec(), login("secret")).status, Status::ok);
  EXPECT_EQ(server.ask(text_server_codec(), {.verb = Verb::noop}).status, Status::ok);
}

TEST(RealServer, ThatAsksForNoPasswordKeepsNone) {
  const Memcached server;
  EXPECT_EQ(server.ask(text_server_codec(), login("secret")).status, Status::ok);
  EXPECT_EQ(server.exchange("get keyway:login\r\n"), "END\r\n");
}

TEST(RealServer, MayRepeatAKeyWithItsNewlines) {
  const Memcached server;
  const std::string key = "a\r\nEN\r\n";
  ASSERT_FALSE(server.exchange(request({Opcode::set, key, store_extras()})).empty());
  const Reply reply =
      server.ask(text_server_codec(), {.verb = Verb::inspect, .key = Bytes::literal(key)});
  EXPECT_TRUE(reply.value.view().starts_with("exp=-1 ")) << describe(reply);
  EXPECT_TRUE(server.ask(text_server_codec(), {.verb = Verb::noop}).ok());
}

TEST(RealServer, TellsItsVersionAndStatsInBothProtocols) {
  for (const ServerCodec* codec : {&text_server_codec(), &binary_server_codec()}) {
    const Memcached server;
    EXPECT_EQ(
        "VERSION " + std::string(server.ask(*codec, {.verb = Verb::version}).value.view()) + "\r\n",
        server.exchange("version\r\n"));
    const Reply stats = server.ask(*codec, {.verb = Verb::stats});
    EXPECT_TRUE(stats.value.view().starts_with("STAT pid "));
    EXPECT_NE(stats.value.view().find("\r\nSTAT curr_items 0\r\n"), std::string_view::npos);
  }
}

}  // namespace
}  // namespace keyway::protocol
