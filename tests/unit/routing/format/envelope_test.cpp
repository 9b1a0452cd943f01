// The envelope is a stored format. These tests pin its bytes.

#include "proxy/routing/format/envelope.hpp"

#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include <boost/algorithm/hex.hpp>
#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

using buffer::Bytes;

struct Row {
  Envelope envelope;
  Bytes stored;
};

Bytes from_hex(const std::string& hex) {
  return Bytes::copy_of(hex == "-" ? "" : boost::algorithm::unhex(hex));
}

std::vector<Row> rows_of(const std::string& name) {
  std::ifstream file(KEYWAY_SOURCE_DIR "/tests/golden/envelope/" + name);
  std::vector<Row> rows;
  for (std::string line; std::getline(file, line);) {
    if (line.empty() || line.starts_with('#')) continue;
    Envelope envelope;
    std::string kind, value, stored;
    std::istringstream(line) >> kind >> envelope.stamp.version >> envelope.stamp.revision >>
        envelope.expiry >> value >> stored;
    if (kind == "tombstone") envelope.kind = Envelope::Kind::tombstone;
    if (kind == "bare") envelope.kind = Envelope::Kind::bare;
    envelope.value = from_hex(value);
    rows.push_back({envelope, from_hex(stored)});
  }
  EXPECT_GE(rows.size(), 6U) << name;
  return rows;
}

TEST(Envelope, IsWrittenAsRecorded) {
  for (const auto& [envelope, stored] : rows_of("written.txt")) {
    EXPECT_EQ(encode_envelope(envelope).view(), stored.view());
  }
}

TEST(Envelope, IsReadAsRecorded) {
  for (const char* name : {"written.txt", "foreign.txt"}) {
    for (const auto& [expected, stored] : rows_of(name)) {
      SCOPED_TRACE(boost::algorithm::hex(std::string(stored.view())));
      const Envelope envelope = decode_envelope(stored);
      EXPECT_EQ(envelope.kind, expected.kind);
      EXPECT_EQ(envelope.stamp, expected.stamp);
      EXPECT_EQ(envelope.expiry, expected.expiry);
      EXPECT_EQ(envelope.value.view(), expected.value.view());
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
