#include "proxy/routing/runtime/fan_out.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using FanOutDeathTest = ScriptedRouter;

Task<> send_and_sleep(ThreadContext& context, LocalServer& server) {
  FanOut fan_out;
  SubRequest sub_request;
  fan_out.send(sub_request, server, {.verb = Verb::version});
  co_await context.scheduler.sleep_until(TimePoint::max());
}

TEST_F(FanOutDeathTest, AwaitingSomethingElseAfterASendIsNamed) {
  configure("replicas: 1");
  const auto misuse = [this] {
    context().spawn(send_and_sleep(context(), *member(a).server));
    a.answers("version", "VERSION 1.6.18");
  };
  EXPECT_DEATH(misuse(), "replies must be awaited right after sending");
}

}  // namespace
}  // namespace keyway::routing
