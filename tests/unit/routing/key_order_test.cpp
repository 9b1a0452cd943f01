#include "proxy/routing/key_order.hpp"

#include <deque>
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

}  // namespace
}  // namespace keyway::routing
