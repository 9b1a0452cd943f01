#include "proxy/routing/format/stable_hash.hpp"
#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

const std::string kPeek = "mg k f u s c";

/// A value of two chunks, as the write with the id `id` stores it.
struct Written {
  std::uint64_t id;
  char letter;
  std::string value = std::string(1024, letter) + "tail";
  std::string manifest = encode_manifest("k", {id, 1028, 1024, stable_hash(value)});

  [[nodiscard]] std::string key(int chunk) const { return chunk_key("k", id, chunk); }
  [[nodiscard]] std::string part(int chunk) const {
    return chunk == 0 ? value.substr(0, 1024) : "tail";
  }
  [[nodiscard]] std::string size(int chunk) const { return std::to_string(part(chunk).size()); }
};

class Chunked : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure("chunk_size: 1KiB", {&a});
    next_random = mine.id;
  }

  void takes_chunks(const Written& written, const std::string& ttl) {
    for (const int chunk : {0, 1}) {
      a.answers("set " + written.key(chunk) + " 0 " + ttl + " " + written.size(chunk) + "|" +
                    written.part(chunk),
                "STORED");
    }
  }
  void gives_chunk(const Written& written, int chunk) {
    a.answers("get " + written.key(chunk), "VALUE " + written.key(chunk) + " 0 " +
                                               written.size(chunk) + "|" + written.part(chunk) +
                                               "|END");
  }
  void gives_manifest(const Written& written) {
    a.answers("get k", "VALUE k 7 40|" + written.manifest + "|END");
  }
  void is_probed(const Written& written, const std::string& cas) {
    a.answers(kPeek, "HD f7 s40 c" + cas);
    is_fetched(written, cas);
  }
  void is_fetched(const Written& written, const std::string& cas) {
    a.answers("gets k", "VALUE k 7 40 " + cas + "|" + written.manifest + "|END");
  }
  void deletes_chunks(const Written& written) {
    for (const int chunk : {0, 1}) a.answers("delete " + written.key(chunk), "DELETED");
  }

  const Written mine{1, 'm'};
  const Written old{5, 'o'};
  const Written rival{7, 'r'};
};

TEST_F(Chunked, TheManifestComesLastAndHasTheFlagsAndLifetime) {
  const auto& answer = send("set k 7 60 1028|" + mine.value);
  takes_chunks(mine, "70");
  a.answers(kPeek, "EN");
  a.answers("add k 7 60 40|" + mine.manifest, "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(Chunked, ASetDeletesTheChunksOfTheManifestThatItReallyReplaces) {
  const auto& answer = send("set k 7 0 1028|" + mine.value);
  takes_chunks(mine, "0");
  is_probed(old, "11");
  a.answers("cas k 7 0 40 11|" + mine.manifest, "EXISTS");
  advance(1ms);
  is_fetched(rival, "12");
  a.answers("cas k 7 0 40 12|" + mine.manifest, "STORED");
  deletes_chunks(rival);
  EXPECT_EQ(answer, "STORED");
}

TEST_F(Chunked, ACasThatFailsDeletesOnlyItsOwnChunks) {
  const auto& answer = send("cas k 7 0 1028 " + token(a, 9) + "|" + mine.value);
  takes_chunks(mine, "0");
  is_fetched(old, "11");
  a.answers("cas k 7 0 40 9|" + mine.manifest, "EXISTS");
  deletes_chunks(mine);
  EXPECT_EQ(answer, "EXISTS");
}

TEST_F(Chunked, TheNextWriteDoesNotWaitForOldChunksToBeDeleted) {
  send("set k 7 0 1028|" + mine.value);
  takes_chunks(mine, "0");
  send("delete k");
  is_probed(old, "11");
  a.answers("cas k 7 0 40 11|" + mine.manifest, "STORED");
  is_probed(mine, "12");
  a.answers("delete k", "DELETED");
  deletes_chunks(old);
  deletes_chunks(mine);
}

TEST_F(Chunked, ADeleteWaitsWhileAManifestIsSwappedIn) {
  send("set k 7 0 1028|" + mine.value);
  takes_chunks(mine, "0");
  const auto& answer = send("delete k");
  a.answers(kPeek, "EN");
  a.answers("add k 7 0 40|" + mine.manifest, "STORED");
  is_probed(mine, "12");
  a.answers("delete k", "DELETED");
  deletes_chunks(mine);
  EXPECT_EQ(answer, "DELETED");
}

TEST_F(Chunked, AfterASwapOfUnknownOutcomeOnlyTheOldChunksAreDeleted) {
  const auto& answer = send("set k 7 0 1028|" + mine.value);
  takes_chunks(mine, "0");
  is_probed(old, "11");
  a.loses("cas k 7 0 40 11|" + mine.manifest, Status::closed);
  is_probed(mine, "12");
  a.answers("set k 7 0 40|" + mine.manifest, "STORED");
  deletes_chunks(old);
  EXPECT_EQ(answer, "STORED");
}

TEST_F(Chunked, ATouchStartsOverWhenAnotherProxyHasReplacedTheValue) {
  const auto& answer = send("touch k 60");
  for (const Written& written : {old, rival}) {
    is_probed(written, "11");
    a.answers("touch k 60", "TOUCHED");
    for (const int chunk : {0, 1}) {
      a.answers("touch " + written.key(chunk) + " 70",
                written.id == old.id ? "NOT_FOUND" : "TOUCHED");
    }
  }
  EXPECT_EQ(answer, "TOUCHED");
}

TEST_F(Chunked, AGetThatVivifiesWinsWhereAChunkIsLost) {
  const auto& answer = send("mg k v N30");
  a.answers("mg k f v", "VA 40 f7|" + old.manifest);
  gives_chunk(old, 0);
  a.answers("get " + old.key(1), "END");
  is_fetched(old, "11");
  a.answers("md k C11", "HD");
  deletes_chunks(old);
  a.answers("mg k f v", "EN");
  a.answers("mg k f v N30", "VA 0 f0 W|");
  EXPECT_EQ(answer, "VA 0 W|");
}

TEST_F(Chunked, AValueThatIsNotChunkedIsNotFetchedToBeDeletedOrMeasured) {
  send("delete k");
  a.answers(kPeek, "HD f0 s900 c11");
  a.answers("delete k", "DELETED");
  const auto& answer = send("mg k s");
  a.answers("mg k f s", "HD f0 s900");
  EXPECT_EQ(answer, "HD s900");
}

TEST_F(Chunked, AReaderStartsOverWhenTheValueIsReplacedUnderIt) {
  const auto& answer = send("get k");
  gives_manifest(old);
  gives_chunk(old, 0);
  a.answers("get " + old.key(1), "END");
  gives_manifest(rival);
  gives_chunk(rival, 1);
  gives_chunk(rival, 0);
  EXPECT_EQ(answer, "VALUE k 7 1028|" + rival.value + "|END");
}

TEST_F(Chunked, AChunkWithOtherBytesMakesAMiss) {
  const auto& answer = send("get k");
  gives_manifest(old);
  gives_chunk(Written{old.id, 'x'}, 0);
  gives_chunk(old, 1);
  gives_manifest(old);
  EXPECT_EQ(answer, "END");
}

TEST_F(Chunked, AManifestThatWasAppendedToIsAMiss) {
  const auto& answer = send("get k");
  a.answers("get k", "VALUE k 7 44|" + old.manifest + "more|END");
  EXPECT_EQ(answer, "END");
}

TEST_F(Chunked, ASmallValueThatWouldPassForAManifestIsStoredAsAChunk) {
  send("set k 0 0 40|" + old.manifest);
  a.loses("set " + mine.key(0) + " 0 0 40|" + old.manifest, Status::unsent);
  while (!a.waiting().empty()) a.loses(a.waiting().front(), Status::unsent);
  EXPECT_TRUE(router.idle());
}

TEST_F(Chunked, ValuesAreAssembledOnlyAsMemoryAllows) {
  const std::string huge = encode_manifest("k", {3, 16U << 20, 16U << 20, 0});
  for (int client = 0; client < 3; ++client) {
    send("get k");
    a.answers("get k", "VALUE k 0 40|" + huge + "|END");
  }
  EXPECT_EQ(a.waiting().size(), 2);
  a.answers("get " + chunk_key("k", 3, 0), "END");
  EXPECT_EQ(std::ranges::count(a.waiting(), "get " + chunk_key("k", 3, 0)), 2);
  while (!a.waiting().empty()) a.answers(a.waiting().front(), "END");
}

}  // namespace
}  // namespace keyway::routing
