// What a bare memcached cannot show: limits, failed servers, SASL and the commands that result.

#include <array>

#include <gtest/gtest.h>

#include "proxy/protocol/client/auth_state.hpp"
#include "proxy/protocol/client/credentials.hpp"
#include "proxy/protocol/client/text_codec.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

using namespace wire;
using namespace std::string_literals;

constexpr std::array<Credential, 2> kAccepted = {{{"ann", "first"}, {"bob", "second"}}};

CodecSettings open_to_all() { return {.max_value = 1024}; }
CodecSettings requires_login() { return {1024, constant_time_authenticator(kAccepted)}; }

/// Keys that start with "down" are on a failed server. Others hold "v".
Reply route(const Command& command) {
  if (command.key.view().starts_with("down")) return Reply::of(Status::server_error, "no server");
  if (command.verb == Verb::stats) return Reply::of(Status::ok, "STAT a 1\r\nSTAT b x y\r\n");
  return {.ttl = kUnknownTtl, .value = Bytes::literal("v")};
}

Session served(const std::string& bytes, const CodecSettings& settings = open_to_all()) {
  Session whole = serve({bytes}, settings, route);
  EXPECT_EQ(serve(in_pieces_of(bytes, 1), settings, route).summary(), whole.summary());
  return whole;
}

std::string failure(Opcode opcode, BinaryStatus status, const std::string& message) {
  return response({.opcode = opcode, .value = message, .status = status});
}

std::string plain(const std::string& message, Opcode opcode = Opcode::sasl_auth) {
  return request({opcode, "PLAIN", "", message});
}

TEST(ClientCodecs, ARequestStaysSmall) { EXPECT_LE(sizeof(Request), 176); }

TEST(TextCodec, ALongKeyInAPipelineCostsOnlyItsOwnGet) {
  const Session session = served("get a\r\nget b " + std::string(251, 'k') + "\r\nget c\r\n");
  EXPECT_EQ(session.output,
            "VALUE a 0 1\r\nv\r\nEND\r\nCLIENT_ERROR bad command line format\r\n"
            "VALUE c 0 1\r\nv\r\nEND\r\n");
  EXPECT_EQ(session.routed.size(), 2);
}

TEST(TextCodec, AFailedServerCostsOnlyItsOwnKeys) {
  EXPECT_EQ(served("gat 60 a down\r\n").output, "VALUE a 0 1\r\nv\r\nEND\r\n");
  EXPECT_EQ(served("get down1 down2\r\n").output, "SERVER_ERROR no server\r\n");
  EXPECT_EQ(served("delete down noreply\r\nmd down q\r\n").output, "SERVER_ERROR no server\r\n");
}

TEST(TextCodec, MetaCommandsAskForWhatTheyMustReport) {
  const std::pair<std::string, std::string> cases[] = {
      {"mg k", "get <k> <> F0 T- C- D0 N- R- J0 -----m--"},
      {"mg YSBi b s c t l u R1 T2 N3 F4 C5", "get <a b> <> F0 T2 C- D0 N3 R1 J0 -ctshm-u"},
      {"ms k 1 MR C5 I F2 T3 c\r\nx", "set <k> <x> F2 T3 C5 D0 N- R- J0 vc----I-"},
      {"md k T5", "delete <k> <> F0 T- C- D0 N- R- J0 v-------"},
      {"ma k MD N1 J2 D3 v", "decr <k> <> F0 T- C- D3 N1 R- J2 v-------"},
  };
  for (const auto& [line, command] : cases) {
    EXPECT_EQ(describe(served(line + "\r\n").routed.at(0)), command);
  }
}

TEST(TextCodec, AMetaGetMeansTheSameAfterAnotherWithTheSameFlags) {
  std::vector<std::string> endings = {"\r\n", "\n", " \r\n", " v\n", " v\0 k\r\n"s};
  for (char flag = 'A'; flag <= 'z'; ++flag) {
    for (const char* token : {"", "9"}) endings.push_back(" v "s + flag + token + "\r\n");
  }
  const std::string keys[] = {"YSBi",
                              "down",
                              "k\r",
                              "k\0k"s,
                              "k\nk",
                              " k",
                              "",
                              "k v",
                              std::string(kMaxKeySize, 'k'),
                              std::string(kMaxKeySize + 1, 'k')};
  for (const std::string& ending : endings) {
    const std::string first = "mg Yg==" + ending;
    for (const std::string& key : keys) {
      const std::string second = "mg "s.append(key).append(ending);
      Session apart = served(first);
      const Session alone = served(second);
      apart.output += alone.output;
      apart.routed.insert(apart.routed.end(), alone.routed.begin(), alone.routed.end());
      ASSERT_EQ(served(first + second).summary(), apart.summary());
    }
  }
}

TEST(TextCodec, ARefusedValueIsSkippedEvenIfItLooksLikeTheLastMetaGet) {
  EXPECT_EQ(served("mg a f\r\nms k 8 !\r\nmg b f\r\n\r\nmg c f\r\n").routed.size(), 2);
}

TEST(TextCodec, ALifetimeThatTheServerCannotTellIsLeftOut) {
  EXPECT_EQ(served("mg k t f\r\n").output, "HD f0\r\n");
}

TEST(TextCodec, ALongLineIsRefusedWithoutBeingHeld) {
  for (const auto& [start, limit] :
       {std::pair{"touch ", TextCodec::kMaxLine}, {"get ", TextCodec::kMaxGetLine}}) {
    const std::string bytes = start + std::string(2 * limit, ' ') + "k\r\nmn\r\n";
    const Session session = serve(in_pieces_of(bytes, 4096), open_to_all(), route);
    EXPECT_EQ(session.output, "CLIENT_ERROR line too long\r\nMN\r\n");
    EXPECT_LE(session.most_held, limit);
  }
}

TEST(ClientCodecs, AnOversizeValueIsNeverHeld) {
  const std::string value(100'000, 'x');
  for (const std::string& bytes :
       {"set k 0 0 100000\r\n" + value + "\r\n", "ms k 100000\r\n" + value + "\r\n",
        request({Opcode::set, "k", store_extras(), value})}) {
    const Session session = serve(in_pieces_of(bytes, 1000), open_to_all(), route);
    EXPECT_EQ(session.most_held, 0);
    ASSERT_EQ(session.routed.size(), 1);
    EXPECT_EQ(session.routed[0].verb, Verb::remove);
  }
}

TEST(BinaryCodec, AGetIsMergeableWhereItsKeyAllows) {
  const Session session =
      served(request({Opcode::get_key_quiet, "k"}) + request({Opcode::get, "a b"}));
  EXPECT_TRUE(text_server_codec().is_classic_get(session.routed.at(0)));
  EXPECT_FALSE(text_server_codec().is_classic_get(session.routed.at(1)));
}

TEST(BinaryCodec, AKeyTooLongForBase64IsRefusedAndTheConnectionGoesOn) {
  const std::string key(187, ' ');
  const std::string why = "a key with a space, newline or NUL may have at most 186 bytes";
  const Session session = served(request({Opcode::set_quiet, key, store_extras(), "x"}) +
                                 request({Opcode::get_quiet, key}) + request({Opcode::noop}));
  EXPECT_EQ(session.output, failure(Opcode::set_quiet, BinaryStatus::invalid, why) +
                                failure(Opcode::get_quiet, BinaryStatus::invalid, why) +
                                response({Opcode::noop}));
  EXPECT_TRUE(session.routed.empty());
}

TEST(BinaryCodec, AFailedServerIsAnErrorExceptInAMultiGet) {
  EXPECT_EQ(
      served(request({Opcode::get_key_quiet, "down"}) + request({Opcode::get, "down"})).output,
      failure(Opcode::get, BinaryStatus::internal_error, "no server"));
}

TEST(BinaryCodec, TellsStatsAndLeavesTheVersionToItsCaller) {
  EXPECT_EQ(served(request({Opcode::stats}) + request({Opcode::version})).output,
            response({Opcode::stats, "a", "", "1"}) + response({Opcode::stats, "b", "", "x y"}) +
                response({Opcode::stats}) + response({Opcode::version}));
}

TEST(Authentication, AcceptsOnlyWholeListedPairs) {
  const Authenticator accepts = constant_time_authenticator(kAccepted);
  EXPECT_TRUE(accepts("ann", "first"));
  EXPECT_TRUE(accepts("bob", "second"));
  for (const auto& [user, password] :
       {Credential{"ann", "second"}, {"ann", "firs"}, {"annf", "irst"}, {"ann", ""}, {"", ""}}) {
    EXPECT_FALSE(accepts(user, password)) << user << ' ' << password;
  }
  EXPECT_FALSE(constant_time_authenticator({})("", ""));
}

TEST(Authentication, SaslPlainOpensTheConnection) {
  const std::string get = request({Opcode::get, "k"});
  const std::string hit = response({Opcode::get, "", ttl_extras(0), "v"});
  EXPECT_EQ(
      served(request({Opcode::sasl_list}) + plain("\0ann\0first"s) + get, requires_login()).output,
      response({Opcode::sasl_list, "", "", "PLAIN"}) +
          response({Opcode::sasl_auth, "", "", "Authenticated"}) + hit);
  EXPECT_EQ(
      served(plain("") + plain("bob\0bob\0second"s, Opcode::sasl_step) + get, requires_login())
          .output,
      failure(Opcode::sasl_auth, BinaryStatus::auth_continue, "") +
          response({Opcode::sasl_step, "", "", "Authenticated"}) + hit);
}

TEST(Authentication, NothingBinaryIsServedWithoutIt) {
  for (const std::string& attempt :
       {""s, plain("\0ann\0wrong"s), plain("ann\0first"s), plain("\0ann\0first\0"s),
        plain("\0ann\0first"s, Opcode::sasl_step),
        request({Opcode::sasl_auth, "CRAM-MD5", "", "\0ann\0first"s}),
        plain("\0ann\0first"s) + plain("\0ann\0wrong"s)}) {
    const Session session = served(attempt + request({Opcode::get_quiet, "k"}), requires_login());
    EXPECT_TRUE(session.routed.empty());
    EXPECT_TRUE(session.closed);
    EXPECT_TRUE(session.output.ends_with(
        failure(Opcode::get_quiet, BinaryStatus::auth_error, "Auth failure.")));
  }
}

TEST(Authentication, InputBeforeItIsBounded) {
  std::string text_guesses;
  std::string binary_guesses;
  for (int i = 0; i < 200; ++i) {
    text_guesses += "set k 0 0 9\r\nann wrong\r\n";
    binary_guesses += plain("\0ann\0wrong"s);
  }
  const std::string flood(2 * AuthState::kMaxBytesBeforeLogin, 'x');
  for (const std::string& bytes :
       {"get " + flood, "set k 0 0 4294967295\r\n"s, plain(flood), text_guesses, binary_guesses}) {
    const Session session = serve(in_pieces_of(bytes, 100), requires_login(), route);
    EXPECT_TRUE(session.closed);
    EXPECT_LE(session.most_held, AuthState::kMaxBytesBeforeLogin);
    EXPECT_NE(session.output.find(kTooMuchBeforeLogin), std::string::npos);
  }
}

}  // namespace
}  // namespace keyway::protocol
