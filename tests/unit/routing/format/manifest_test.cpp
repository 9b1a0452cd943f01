// Manifests and chunks' keys are a stored format. These tests pin their bytes.

#include "proxy/routing/format/manifest.hpp"

#include "tests/unit/routing/support/golden.hpp"

namespace keyway::routing {
namespace {

TEST(Manifest, IsWrittenAndReadAsRecorded) {
  for (GoldenRow& row : golden_rows("chunks/manifests.txt")) {
    const std::string key = row.bytes();
    Manifest manifest;
    manifest.id = row.number();
    manifest.size = row.number();
    manifest.chunk_size = row.number();
    manifest.hash = row.number();
    const std::string stored = row.bytes();
    EXPECT_EQ(encode_manifest(key, manifest), stored);
    EXPECT_EQ(decode_manifest(key, stored), manifest);
  }
}

TEST(Manifest, OtherBytesReadAsRecorded) {
  for (GoldenRow& row : golden_rows("chunks/foreign.txt")) {
    const bool is_miss = row.word() == "miss";
    const std::string key = row.bytes();
    const std::string stored = row.bytes();
    EXPECT_EQ(is_manifest(key, stored), is_miss) << boost::algorithm::hex(stored);
    EXPECT_FALSE(decode_manifest(key, stored)) << boost::algorithm::hex(stored);
  }
}

TEST(Manifest, ChunksHaveTheRecordedKeys) {
  for (GoldenRow& row : golden_rows("chunks/keys.txt")) {
    const std::string key = row.bytes();
    const std::uint64_t id = row.number();
    const std::string chunk = chunk_key(key, id, row.number());
    EXPECT_EQ(chunk, row.bytes());
    EXPECT_TRUE(is_chunk_key(chunk));
    EXPECT_FALSE(is_chunk_key(key));
  }
}

}  // namespace
}  // namespace keyway::routing
