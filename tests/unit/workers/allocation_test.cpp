#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <string>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "config/load.hpp"
#include "proxy/platform/control_loop.hpp"
#include "proxy/workers/rollout.hpp"
#include "tests/unit/protocol/support/memcached.hpp"

namespace {

std::atomic<std::size_t> allocations_by_workers{0};

bool on_worker() {
  std::array<char, 16> name{};
  ::prctl(PR_GET_NAME, name.data());
  return std::string_view(name.data()) == "keyway-worker";
}

}  // namespace

[[gnu::noinline]] void* operator new(std::size_t size) {
  if (on_worker()) ++allocations_by_workers;
  return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

namespace keyway::workers {
namespace {

class Allocation : public testing::TestWithParam<const char*> {};

TEST_P(Allocation, WarmGetsAndSetsLeaveTheHeapAlone) {
  const protocol::Memcached first;
  const protocol::Memcached second;
  const config::Loaded loaded = config::load_text(
      fmt::format("pools: {{main: {{servers: ['unix:{}', 'unix:{}'], timeout: 20s, {}}}}}",
                  first.path(), second.path(), GetParam()),
      "test");
  if (!loaded.config) FAIL() << loaded.errors.front().text();

  platform::ControlLoop loop;
  discovery::Discovery discovery(loop);
  ThreadGroup threads(1);
  Rollout rollout(threads, discovery);
  rollout.begin(*loaded.config);
  // The daemon's loop does this, and commands are held until it is done.
  const io::TimePoint deadline = io::Clock::now() + std::chrono::seconds(30);
  while (rollout.awaits_fleet() || rollout.busy()) {
    ASSERT_LT(io::Clock::now(), deadline) << "the markers were never read";
    loop.run_for(std::chrono::milliseconds(1));
    rollout.advance();
    if (!rollout.busy() && rollout.is_outdated()) rollout.begin(*loaded.config);
  }

  std::array<int, 2> ends{};
  ASSERT_EQ(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
  const io::Descriptor client(ends[0]);
  const timeval patience{.tv_sec = 30};
  ASSERT_EQ(::setsockopt(client.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience), 0);
  ::fcntl(ends[1], F_SETFL, O_NONBLOCK);
  threads.adopt(io::Descriptor(ends[1]),
                std::make_shared<frontend::ListenerContext>(frontend::ListenerContext{
                    .codec = {.max_value = config::kMiB},
                    .pool = std::make_shared<std::atomic<routing::PoolId>>()}));

  int next_key = 0;
  const auto allocations_in = [&](int rounds) {
    const std::size_t before = allocations_by_workers;
    for (int round = 0; round < rounds && !HasFailure(); ++round) {
      const std::string key = fmt::format("a-key-too-long-to-be-inline:{:06}", next_key++);
      const std::string value(round % 10 == 0 ? 50000 : 100, 'x');
      const std::string asked =
          fmt::format("set {0} 0 0 {1}\r\n{2}\r\nget absent {0}\r\n", key, value.size(), value);
      const std::string expected =
          fmt::format("STORED\r\nVALUE {} 0 {}\r\n{}\r\nEND\r\n", key, value.size(), value);
      std::string answer(expected.size(), '\0');
      EXPECT_EQ(::send(client.get(), asked.data(), asked.size(), 0), std::ssize(asked));
      ::recv(client.get(), answer.data(), answer.size(), MSG_WAITALL);
      EXPECT_EQ(answer, expected);
    }
    return allocations_by_workers - before;
  };

  EXPECT_GT(allocations_in(100), 0U);
  // How reads fall varies, so a free list may still grow by a block now and then.
  bool had_clean_run = false;
  for (int run = 0; run < 10 && !had_clean_run; ++run) had_clean_run = allocations_in(500) == 0;
  EXPECT_TRUE(had_clean_run);
}

INSTANTIATE_TEST_SUITE_P(Modes, Allocation, testing::Values("replicas: 1", "replicas: 2"));

}  // namespace
}  // namespace keyway::workers
