// The envelope is a stored format. These tests pin its bytes.

#include "proxy/routing/format/envelope.hpp"

#include "tests/unit/routing/support/golden.hpp"

namespace keyway::routing {
namespace {

using buffer::Bytes;

struct Row {
  Envelope envelope;
  Bytes stored;
};

std::vector<Row> rows_of(const std::string& name) {
  std::vector<Row> rows;
  for (GoldenRow& row : golden_rows("envelope/" + name)) {
    Envelope envelope;
    const std::string kind = row.word();
    if (kind == "tombstone") envelope.kind = Envelope::Kind::tombstone;
    if (kind == "bare") envelope.kind = Envelope::Kind::bare;
    envelope.stale = kind.starts_with("stale");
    envelope.claimed = kind.ends_with("claimed");
    envelope.stamp.version = row.number();
    envelope.stamp.revision = row.number();
    envelope.expiry = row.number();
    envelope.value = Bytes::copy_of(row.bytes());
    rows.push_back({envelope, Bytes::copy_of(row.bytes())});
  }
  return rows;
}

TEST(Envelope, IsWrittenAsRecorded) {
  for (const char* name : {"written.txt", "marked.txt"}) {
    for (const auto& [envelope, stored] : rows_of(name)) {
      EXPECT_EQ(encode_envelope(envelope).view(), stored.view());
    }
  }
}

TEST(Envelope, IsReadAsRecorded) {
  for (const char* name : {"written.txt", "foreign.txt", "marked.txt", "unknown_marks.txt"}) {
    for (const auto& [expected, stored] : rows_of(name)) {
      SCOPED_TRACE(boost::algorithm::hex(std::string(stored.view())));
      const Envelope envelope = decode_envelope(stored);
      EXPECT_EQ(envelope.kind, expected.kind);
      EXPECT_EQ(envelope.stamp, expected.stamp);
      EXPECT_EQ(envelope.expiry, expected.expiry);
      EXPECT_EQ(envelope.value.view(), expected.value.view());
      EXPECT_EQ(envelope.stale, expected.stale);
      EXPECT_EQ(envelope.claimed, expected.claimed);
    }
  }
}

TEST(Envelope, LivesUntilItsExpiry) {
  EXPECT_TRUE(Envelope{.expiry = 100}.is_live(99));
  EXPECT_FALSE(Envelope{.expiry = 100}.is_live(100));
  EXPECT_TRUE(Envelope{.expiry = 0}.is_live(100));
  EXPECT_FALSE(Envelope{.kind = Envelope::Kind::tombstone}.is_live(0));
}

}  // namespace
}  // namespace keyway::routing
