#include <array>
#include <deque>
#include <random>
#include <string>

#include <gtest/gtest.h>

#include "proxy/buffer/input_buffer.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/buffer/queue.hpp"
#include "proxy/buffer/recycler.hpp"

namespace keyway::buffer {
namespace {

constexpr std::size_t kKiB = 1024;

class Buffers : public testing::Test {
 protected:
  void TearDown() override {
    release_thread_memory();
    EXPECT_EQ(bytes_held(), 0);
  }

  /// Mostly small, and now and then beyond every threshold.
  std::size_t random_size() { return random_() % (random_() % 20 == 0 ? 300 * kKiB : 200); }

  std::string random_text() {
    std::string text(random_size(), '\0');
    auto next = random_();
    for (char& byte : text) byte = static_cast<char>(next++ % 251);
    return text;
  }

  std::seed_seq seed_{2024};
  std::mt19937 random_{seed_};
};

TEST_F(Buffers, ASliceKeepsItsBlockAlive) {
  Bytes slice;
  {
    const Bytes whole = Bytes::join({"one ", "", "two"});
    slice = whole.slice(whole.view().substr(4));
  }
  const Bytes other = Bytes::copy_of("overwritten");
  EXPECT_EQ(slice.view(), "two");
}

TEST_F(Buffers, ShrinkingCopiesOnlyASmallPartOfABlock) {
  Bytes bytes = Bytes::copy_of(std::string(200 * kKiB, 'x') + "end");
  const char* const start = bytes.view().data();
  bytes.shrink_to_fit();
  EXPECT_EQ(static_cast<const void*>(bytes.view().data()), start);

  bytes.remove_prefix(200 * kKiB);
  bytes.shrink_to_fit();
  release_spares();
  EXPECT_EQ(bytes.view(), "end");
  EXPECT_LT(bytes_held(), kKiB);
}

TEST_F(Buffers, InputsThatShareABlockNeverDisturbEachOtherOrASlice) {
  std::array<std::pair<InputBuffer, std::string>, 3> connections;
  std::deque<std::pair<Bytes, std::string>> slices;
  for (int step = 0; step < 3000; ++step) {
    auto& [input, model] = connections[random_() % connections.size()];
    const std::string text = random_text();
    input.append(text);
    model += text;
    ASSERT_TRUE(input.data() == model) << step;

    const std::size_t count = std::min(model.size(), random_size() * 2);
    slices.emplace_back(input.slice(input.data().substr(0, count)), model.substr(0, count));
    input.consume(count);
    model.erase(0, count);
    if (random_() % 8 == 0) input.expect(model.size() + random_size());
    if (random_() % 4 != 0) input.compact();
    for (std::size_t kept = random_() % 8; slices.size() > kept; slices.pop_front()) {
      ASSERT_TRUE(slices.front().first.view() == slices.front().second) << step;
    }
  }
}

TEST_F(Buffers, AParkedInputHoldsOnlyWhatIsUnfinished) {
  InputBuffer input;
  input.append("get a\r\nget");
  input.consume(7);
  input.compact();
  release_thread_memory();
  EXPECT_EQ(input.data(), "get");
  EXPECT_LE(bytes_held(), 64);

  input.consume(3);
  input.compact();
  release_thread_memory();
  EXPECT_EQ(bytes_held(), 0);
}

TEST_F(Buffers, AnAnnouncedSizeIsNotTakenOnTrust) {
  InputBuffer input;
  input.append("set k 0 0 1000000000\r\n");
  input.expect(1'000'000'000);
  input.compact();
  release_thread_memory();
  EXPECT_LE(bytes_held(), 256 * kKiB);
}

TEST_F(Buffers, OutputComesOutInOrderHoweverItIsWrittenAndSent) {
  OutputBuffer output;
  std::string model;
  for (int step = 0; step < 2000; ++step) {
    const std::string text = random_text();
    (step % 2 == 0 ? output << Bytes::copy_of(text) : output << text) << ' ' << -step;
    model += text + ' ' + std::to_string(-step);
    ASSERT_EQ(output.size(), model.size());

    const std::string_view first = output.pieces().front().view();
    ASSERT_TRUE(model.starts_with(first)) << step;
    const std::size_t count = std::min(model.size(), random_size());
    output.consume(count);
    model.erase(0, count);
  }
  EXPECT_TRUE(output.take_all() == model);
  EXPECT_TRUE(output.empty());
}

TEST_F(Buffers, OutputRefersToALargeValueAndHoldsNothingOnceSent) {
  OutputBuffer output;
  {
    const Bytes value = Bytes::copy_of(std::string(100 * kKiB, 'x'));
    output << "VALUE" << value << "END";
    ASSERT_EQ(output.pieces().size(), 3);
    EXPECT_EQ(output.pieces()[1].view().data(), value.view().data());
  }
  output.consume(output.size());
  release_spares();
  EXPECT_EQ(bytes_held(), 0);
}

TEST_F(Buffers, SpareMemoryIsBounded) {
  std::vector<BlockRef> burst(200);
  for (BlockRef& block : burst) block = Block::with_room_for(200 * kKiB);
  EXPECT_EQ(bytes_held(), burst.size() * 256 * kKiB);
  burst.clear();
  EXPECT_LE(bytes_held(), 8 * kKiB * kKiB);
}

TEST(Queue, IsFirstInFirstOutAndCanBeTakenWhole) {
  struct Item {
    Item* next = nullptr;
  };
  Item first;
  Item second;
  Queue<Item, &Item::next> queue;
  queue.push(first);
  queue.push(second);
  auto taken = queue.take_all();
  EXPECT_EQ(queue.pop(), nullptr);
  EXPECT_EQ(taken.size(), 2);

  queue.push(*taken.pop());
  EXPECT_EQ(queue.front(), &first);
  EXPECT_EQ(taken.pop(), &second);
  EXPECT_TRUE(taken.empty());
}

TEST(OutputBuffer, WritesNumbersInDecimal) {
  OutputBuffer output;
  std::string expected;
  for (int number = -1100; number <= 1100; ++number) {
    output << number << ' ';
    expected.append(std::to_string(number)).append(" ");
  }
  output << std::uint8_t{255} << ' ' << ~std::uint64_t{0};
  EXPECT_EQ(output.take_all(), expected + "255 18446744073709551615");
}

TEST(OutputBuffer, AnOutputLikeTheLastIsOnePiece) {
  OutputBuffer output;
  for (const std::size_t pieces : {2, 1}) {
    for (int line = 0; line < 32; ++line) output << std::string_view(std::string(100, 'x'));
    EXPECT_EQ(output.pieces().size(), pieces);
    output.consume(output.size());
  }
}

}  // namespace
}  // namespace keyway::buffer
