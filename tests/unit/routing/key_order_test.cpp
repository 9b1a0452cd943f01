#include "proxy/routing/key_order.hpp"

#include <algorithm>
#include <array>
#include <deque>
#include <list>
#include <random>
#include <vector>

#include <gmock/gmock.h>

namespace keyway::routing {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

struct Step final : Operation {
  explicit Step(Verb verb) : asked{.verb = verb} { command = &asked; }
  void on_done() override {}
  Command asked;
};

TEST(KeyOrder, ReadsOverlapAndAWriteRunsAlone) {
  KeyOrder order;
  std::deque<Step> steps;
  std::vector<bool> started;
  for (const Verb verb : {Verb::get, Verb::get, Verb::set, Verb::get, Verb::get, Verb::incr}) {
    started.push_back(order.join(steps.emplace_back(verb)));
  }
  EXPECT_THAT(started, ElementsAre(true, true, false, false, false, false));

  const auto finish = [&](std::size_t index) {
    std::vector<Operation*> released;
    order.leave(steps[index], [&](Operation& next) { released.push_back(&next); });
    return released;
  };
  EXPECT_THAT(finish(1), IsEmpty());
  EXPECT_THAT(finish(0), ElementsAre(&steps[2]));
  EXPECT_THAT(finish(2), ElementsAre(&steps[3], &steps[4]));
  EXPECT_THAT(finish(3), IsEmpty());
  EXPECT_THAT(finish(4), ElementsAre(&steps[5]));
}

TEST(KeyOrder, QueuesThatShareABucketStayApart) {
  constexpr std::size_t kQueues = 5;
  KeyOrder order;
  std::array<std::list<Step>, kQueues> queues;
  std::minstd_rand random;
  for (int round = 0; round < 20000; ++round) {
    const std::uint64_t number = random() % kQueues;
    std::list<Step>& queue = queues[number];
    const auto is_write = [](const Step& step) { return step.asked.verb == Verb::set; };
    if (queue.empty() || random() % 5 < 2) {
      Step& step = queue.emplace_back(random() % 3 == 0 ? Verb::set : Verb::get);
      order.assign(step, number << 32);
      ASSERT_EQ(order.join(step), queue.size() == 1 || std::ranges::none_of(queue, is_write));
      continue;
    }
    // Reads at the front may end in any order.
    const auto reads = std::distance(queue.begin(), std::ranges::find_if(queue, is_write));
    const auto ending = std::next(queue.begin(), reads == 0 ? 0 : random() % reads);
    order.leave(*ending, [&](Operation& next) {
      EXPECT_TRUE(std::ranges::any_of(queue, [&](const Step& step) { return &step == &next; }));
    });
    queue.erase(ending);
  }
}

}  // namespace
}  // namespace keyway::routing
