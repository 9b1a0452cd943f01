#include "proxy/routing/format/versioned_item.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

/// Keeps one item as a server would, and gives each new value the next version.
class VersionedMarks : public testing::Test {
 protected:
  static constexpr std::int64_t kNow = 1'800'000'000;

  /// The reply as a meta command would word it: the value, and the flags W, X and Z.
  std::string run(const Command& command) {
    EXPECT_FALSE(refusal_of(command));
    const Effect effect = apply(command, item ? &*item : nullptr, ++version, kNow);
    has_stored = effect.item.has_value();
    if (has_stored) item = effect.item;
    const Reply& reply = effect.reply;
    if (!reply.ok()) return reply.status == Status::exists ? "EX" : "NF";
    if (command.verb != Verb::get) return "HD";
    return std::string(reply.value.view()) + (reply.marks.won ? " W" : "") +
           (reply.marks.stale ? " X" : "") + (reply.marks.claimed ? " Z" : "");
  }
  static Command meta_get(Command flags = {}) {
    flags.verb = Verb::get;
    flags.wants.marks = true;
    return flags;
  }
  static Command set_to(std::string_view value, Command flags = {}) {
    flags.verb = Verb::set;
    flags.value = Bytes::copy_of(value);
    return flags;
  }

  std::optional<VersionedItem> item;
  std::uint64_t version = 100;
  bool has_stored = false;
};

TEST(VersionedWrite, TheReplyKeepsNoValueAlive) {
  const VersionedItem item{{.stamp = {1}, .value = Bytes::copy_of("old")}};
  for (const Verb verb : {Verb::set, Verb::append, Verb::touch}) {
    const Effect effect =
        apply({.verb = verb, .value = Bytes::copy_of("new"), .ttl = 9}, &item, 2, 1'800'000'000);
    EXPECT_TRUE(effect.item && effect.reply.ok());
    EXPECT_EQ(effect.reply.value.view(), "");
  }
}

TEST_F(VersionedMarks, FlagNGivesAMissOneWinnerUntilTheValueIsSet) {
  EXPECT_EQ(run(meta_get({.vivify = 30})), " W");
  EXPECT_EQ(item->envelope.expiry, kNow + 30);
  EXPECT_EQ(run(meta_get({.vivify = 30})), " Z");
  EXPECT_FALSE(has_stored);
  EXPECT_EQ(run(set_to("v")), "HD");
  EXPECT_EQ(run(meta_get({.vivify = 30})), "v");
}

TEST_F(VersionedMarks, FlagRGivesAnItemNearItsExpiryOneWinnerAndKeepsTheToken) {
  run(set_to("v", {.ttl = 60}));
  const Stamp before = item->envelope.stamp;
  EXPECT_EQ(run(meta_get({.recache = 60})), "v");
  EXPECT_FALSE(has_stored);
  EXPECT_EQ(run(meta_get({.recache = 61})), "v W");
  EXPECT_EQ(item->envelope.stamp, (Stamp{before.version, before.revision + 1}));
  EXPECT_EQ(run(meta_get({.recache = 61})), "v Z");
}

TEST_F(VersionedMarks, FlagRPassesOverAnItemThatNeverExpires) {
  run(set_to("v"));
  EXPECT_EQ(run(meta_get({.recache = 60})), "v");
}

TEST_F(VersionedMarks, ADeleteWithFlagILeavesAStaleValueThatOneMetaGetWins) {
  EXPECT_EQ(run({.verb = Verb::remove, .invalidate = true}), "NF");
  run(set_to("v"));
  const std::uint64_t token = item->token();
  EXPECT_EQ(run({.verb = Verb::remove, .ttl = 30, .invalidate = true}), "HD");
  EXPECT_GT(item->token(), token);
  EXPECT_EQ(item->envelope.expiry, kNow + 30);
  EXPECT_EQ(run({.verb = Verb::get}), "v X");
  EXPECT_EQ(run(meta_get()), "v W X");
  EXPECT_EQ(run(meta_get()), "v X Z");
  run({.verb = Verb::remove, .invalidate = true});
  EXPECT_EQ(run(meta_get()), "v W X");
}

TEST_F(VersionedMarks, AStoreWithFlagIIsStaleOnlyIfItsTokenIsOutdated) {
  run(set_to("v", {.ttl = 60}));
  const std::uint64_t token = item->token();
  EXPECT_EQ(run(set_to("w", {.cas = token - 1})), "EX");
  EXPECT_EQ(run(set_to("w", {.cas = token + 1, .invalidate = true})), "EX");
  EXPECT_EQ(run(set_to("w", {.ttl = 5, .cas = token - 1, .invalidate = true})), "HD");
  EXPECT_EQ(item->envelope.expiry, kNow + 60);
  EXPECT_EQ(run(meta_get()), "w W X");
  EXPECT_EQ(run(set_to("x", {.cas = item->token(), .invalidate = true})), "HD");
  EXPECT_EQ(run(meta_get()), "x");
}

}  // namespace
}  // namespace keyway::routing
