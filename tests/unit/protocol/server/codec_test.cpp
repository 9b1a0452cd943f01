// What a real memcached never sends, and the exact words that servers are sent.

#include <gtest/gtest.h>

#include "proxy/protocol/server/meta.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

using namespace wire;
using namespace std::string_literals;

Command on_key(Command command, std::string_view key = "k") {
  command.key = Bytes::literal(key);
  return command;
}

Command plain(Verb verb) { return has_key(verb) ? on_key({verb}) : Command{verb}; }
Command meta_get() { return on_key({Verb::get, {.ttl = true}}); }

using Exchanges = std::vector<std::pair<Command, std::string>>;

void expect_garbage(const ServerCodec& codec, const Exchanges& exchanges) {
  for (const auto& [command, bytes] : exchanges) {
    SCOPED_TRACE(describe(command) + testing::PrintToString(bytes.substr(0, 80)));
    EXPECT_EQ(read_answer(codec, command, {bytes}).summary(), "garbage");
    EXPECT_EQ(read_answer(codec, command, in_pieces_of(bytes, 1 + bytes.size() / 100)).summary(),
              "garbage");
  }
}

/// No part of `bytes` is an answer, and all of it is one wherever it is split.
void expect_answer(const ServerCodec& codec, const Command& command, const std::string& bytes,
                   const Reply& reply) {
  SCOPED_TRACE(describe(command) + testing::PrintToString(bytes));
  const std::string expected = Answer{Parsed::reply, reply, bytes.size()}.summary();
  const std::string followed = bytes + "next";
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const Pieces pieces = split_at(followed, at);
    ASSERT_EQ(read_answer(codec, command, {pieces[0]}).summary(), "incomplete") << at;
    ASSERT_EQ(read_answer(codec, command, pieces).summary(), expected) << at;
  }
}

TEST(TextServerCodec, SaysItInClassicWordsWhereItCan) {
  const Exchanges cases = {
      {on_key({Verb::get, {.cas = true}}), "gets k\r\n"},
      {on_key({.verb = Verb::get, .ttl = -1}), "gat -1 k\r\n"},
      {on_key({.verb = Verb::set, .flags = 1, .cas = 2}), "cas k 1 0 0 2\r\n\r\n"},
      {on_key({.verb = Verb::decr, .delta = 3}), "decr k 3\r\n"},
      {on_key({.verb = Verb::touch, .ttl = 4}), "touch k 4\r\n"},
      {on_key({Verb::remove}, "\t\r\xff"), "delete \t\r\xff\r\n"},
      {on_key({Verb::remove}, "noreply"), "delete noreply 0\r\n"},
      {on_key({Verb::remove}, "a b"), "md YSBi O00000007 b\r\n"},
      {on_key({.verb = Verb::remove, .cas = 2}), "md k C2 O00000007\r\n"},
      {meta_get(), "mg k f v t O00000007\r\n"},
  };
  for (const auto& [command, bytes] : cases)
    EXPECT_EQ(encoded(text_server_codec(), command), bytes);
}

TEST(TextServerCodec, AnOpaqueIsTheSerialInOctal) {
  EXPECT_EQ(opaque_of(0).view(), "00000000");
  EXPECT_EQ(opaque_of(012345670).view(), "12345670");
  EXPECT_EQ(opaque_of(0xFFFF'FFFE).view(), "77777776");
}

TEST(ServerCodecs, OnlyATextGetOrGatIsAClassicGet) {
  EXPECT_TRUE(text_server_codec().is_classic_get(plain(Verb::get)));
  EXPECT_TRUE(text_server_codec().is_classic_get(on_key({.verb = Verb::get, .ttl = 1})));
  EXPECT_FALSE(binary_server_codec().is_classic_get(plain(Verb::get)));
  for (const Command& command :
       {meta_get(), plain(Verb::inspect), plain(Verb::stats), on_key({Verb::get}, "a\nb"),
        on_key({.verb = Verb::get, .no_bump = true}), on_key({Verb::get, {.marks = true}})}) {
    EXPECT_FALSE(text_server_codec().is_classic_get(command)) << describe(command);
  }
}

TEST(TextServerCodec, TellsWhichErrorsMayShiftTheReplies) {
  const auto parsed = [](const Command& command, std::string_view line) {
    return read_answer(text_server_codec(), command, {line, "\r\n"}).parsed;
  };
  const std::string_view no_memory = "SERVER_ERROR out of memory writing get response";
  EXPECT_EQ(parsed(plain(Verb::get), no_memory), Parsed::disruptive_error);
  EXPECT_EQ(parsed(plain(Verb::set), "CLIENT_ERROR bad command line format"),
            Parsed::disruptive_error);
  EXPECT_EQ(parsed(plain(Verb::set), no_memory), Parsed::stray_error);
  EXPECT_EQ(parsed(meta_get(), no_memory), Parsed::stray_error);
  EXPECT_EQ(parsed(meta_get(), "SERVER_ERROR refcount overflow during fetch"), Parsed::reply);
}

TEST(TextServerCodec, WaitsForAWholeAnswer) {
  const ServerCodec& codec = text_server_codec();
  const Bytes value = Bytes::literal("END\r\n");
  expect_answer(codec, plain(Verb::get), "VALUE k 1 5 2\r\nEND\r\n\r\nEND\r\n",
                {.flags = 1, .cas = 2, .value = value});
  expect_answer(codec, meta_get(), "VA 5 f1 s5 h1 l3 t4 c2 O00000007 Z X W\r\nEND\r\n\r\n",
                {Status::ok, {true, true, true}, true, 1, 4, 5, 3, 2, 0, value});
  expect_answer(codec, meta_get(), "VA 0 t4294967295 O00000007\r\n\r\n", {.ttl = 0});
  expect_answer(codec, meta_get(), "VA 0 t-1 O00000007 \r\n\r\n", {.ttl = kForever});
  expect_answer(codec, meta_get(), "VA 0 t-2 Y1 O00000007\r\n\r\n", {.ttl = 0});
  expect_answer(codec, meta_get(), "EN\r\n", Reply::of(Status::not_found));
  expect_answer(codec, meta_get(), "EN \r\n", Reply::of(Status::not_found));
  expect_answer(codec, on_key({Verb::get}, "\t\r\x01-------\r"),
                "VALUE \t\r\x01-------\r 4294967295 0\r\n\r\nEND\r\n", {.flags = 0xFFFF'FFFF});
  expect_answer(codec, plain(Verb::incr), "9  \r\n", {.number = 9});
  expect_answer(codec, plain(Verb::inspect), "ME aw== a=1\r\n", Reply::of(Status::ok, "a=1"));
  expect_answer(codec, plain(Verb::stats), "STAT a END\r\nEND\r\n",
                Reply::of(Status::ok, "STAT a END\r\n"));
  expect_answer(codec, plain(Verb::set), "SERVER_ERROR out of memory\r\n",
                Reply::of(Status::server_error, "out of memory"));
}

TEST(TextServerCodec, KnowsGarbage) {
  std::string endless_stats;
  while (endless_stats.size() < 1'100'000)
    endless_stats += "STAT " + std::string(999, 'a') + "\r\n";
  const Exchanges cases = {
      {plain(Verb::get), "STORED\r\n"},
      {plain(Verb::get), "END\n"},
      {plain(Verb::get), "SOME_ERROR\r\n"},
      {plain(Verb::get), "VALUE k 0 1\r\ntoo long\r\n"},
      {plain(Verb::get), "VALUE k\r\nk 0 1\r\nx\r\n"},
      {plain(Verb::get), "VALUE k 4294967296 1\r\nx\r\n"},
      {plain(Verb::get), "VALUE k 0 1 2 3\r\nx\r\n"},
      {plain(Verb::get), "VALUE k 0 -1\r\n"},
      {plain(Verb::get), "VALUE k 0 4294967295\r\n"},
      {plain(Verb::get), std::string(3000, 'x')},
      {plain(Verb::set), "DELETED\r\n"},
      {plain(Verb::incr), "1x\r\n"},
      {plain(Verb::login), "NOT_STORED\r\n"},
      {plain(Verb::inspect), "ME other exp=1\r\n"},
      {plain(Verb::stats), "STAT a 1\r\nVALUE k 0 1\r\n"},
      {plain(Verb::stats), endless_stats},
      {meta_get(), "VA 1 O00000006\r\nx\r\n"},
      {meta_get(), "VA 1 O000000070\r\nx\r\n"},
      {meta_get(), "VA 1 W\n O00000007\r\nx\r\n"},
      {meta_get(), "VA 1 h2 O00000007\r\nx\r\n"},
      {meta_get(), "END\r\n"},
      {meta_get(), "VA 1\r\nx\r\n"},
      {meta_get(), "EN O00000006\r\n"},
      {meta_get(), "HD O00000007\r\n"},
      {meta_get(), "NS O00000007\r\n"},
      {meta_get(), "VA 1 fx O00000007\r\nx\r\n"},
      {on_key({Verb::incr, {.cas = true}}), "VA 1 O00000007\r\nx\r\n"},
  };
  expect_garbage(text_server_codec(), cases);
}

TEST(BinaryServerCodec, WaitsForAWholeAnswer) {
  const ServerCodec& codec = binary_server_codec();
  expect_answer(codec, meta_get(), response({Opcode::get, "", ttl_extras(1), "v", 2}),
                {.flags = 1, .ttl = kUnknownTtl, .cas = 2, .value = Bytes::literal("v")});
  expect_answer(codec, on_key({Verb::get, {.value = false, .size = true}}),
                response({Opcode::get, "", ttl_extras(0), "four"}), {.size = 4});
  expect_answer(codec, plain(Verb::stats),
                response({Opcode::stats, "a", "", "1"}) + response({Opcode::stats}),
                Reply::of(Status::ok, "STAT a 1\r\n"));
  expect_answer(codec, plain(Verb::login),
                response({Opcode::sasl_auth, "", "", "Auth failure.", 0, BinaryStatus::auth_error}),
                Reply::of(Status::client_error, "Auth failure."));
}

TEST(BinaryServerCodec, LogsInWithSaslPlain) {
  const Command login = on_key({.verb = Verb::login, .value = Bytes::literal("secret")}, "user");
  EXPECT_EQ(encoded(binary_server_codec(), login),
            request({Opcode::sasl_auth, "PLAIN", "", "\0user\0secret"s}));
}

TEST(BinaryServerCodec, WhatItCannotSayHasNoEffectAndFails) {
  for (const Command& command :
       {plain(Verb::inspect), on_key({Verb::get, {.history = true}}),
        on_key({.verb = Verb::get, .vivify = 1}), on_key({.verb = Verb::get, .recache = 1}),
        on_key({.verb = Verb::remove, .invalidate = true}),
        on_key({.verb = Verb::incr, .ttl = 1})}) {
    EXPECT_EQ(encoded(binary_server_codec(), command), request({Opcode::noop}));
    expect_answer(
        binary_server_codec(), command, response({Opcode::noop}),
        Reply::of(Status::server_error,
                  "this needs meta commands, and the server speaks only the binary protocol"));
  }
}

TEST(BinaryServerCodec, KnowsGarbage) {
  const auto hit_with = [](std::size_t position, char byte) {
    std::string bytes = response({Opcode::get, "", ttl_extras(0), "v"});
    bytes[position] = byte;
    return bytes;
  };
  const Exchanges cases = {
      {plain(Verb::get), "ERROR\r\n"},
      {plain(Verb::get), hit_with(1, 1)},     // The opcode.
      {plain(Verb::get), hit_with(3, 9)},     // A key longer than the body.
      {plain(Verb::get), hit_with(4, 0)},     // No flags.
      {plain(Verb::get), hit_with(7, 0x20)},  // Not logged in.
      {plain(Verb::get), hit_with(8, 0x7f)},  // Two gigabytes.
      {plain(Verb::get), hit_with(15, 8)},    // The opaque.
      {plain(Verb::incr), response({Opcode::incr, "", "", "1"})},
      {plain(Verb::stats), response({Opcode::stats, "a", "", "1\r\nEND"})},
      {plain(Verb::set), response({Opcode::set, "", "", "a\r\nb", 0, BinaryStatus::out_of_memory})},
  };
  expect_garbage(binary_server_codec(), cases);
}

}  // namespace
}  // namespace keyway::protocol
