#include <sys/types.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <ctime>
#include <exception>
#include <stdexcept>
#include <vector>

#include <CLI/CLI.hpp>
#include <fmt/core.h>

#include "tests/bench/load/generator.hpp"

namespace keyway::bench {
namespace {

using Seconds = std::chrono::duration<double>;
using Microseconds = std::chrono::duration<double, std::micro>;

struct Options {
  std::uint16_t port = 0;
  double seconds = 2;
  bool preloads = true;
  std::vector<pid_t> proxy;
  std::vector<pid_t> servers;
  Workload workload;
};

void declare(CLI::App& app, Options& options) {
  Workload& workload = options.workload;
  const CLI::Range share(0.0, 1.0);
  app.option_defaults()->always_capture_default();
  app.add_option("--port", options.port, "The port on 127.0.0.1 to load")->required();
  app.add_option("--seconds", options.seconds, "How long to measure")->check(CLI::PositiveNumber);
  app.add_option("--preload", options.preloads, "Whether to store the keys first");
  app.add_option("--tag", workload.tag, "A letter; loads with different tags share no key");
  app.add_option("--proxy-pid", options.proxy, "Processes whose CPU time is the proxy's");
  app.add_option("--server-pid", options.servers, "Processes whose CPU time is the servers'");
  app.add_option("--protocol", workload.protocol, "text, meta or binary");
  app.add_option("--tls", workload.tls, "Whether to use TLS; the certificate is not checked");
  app.add_option("--reconnects", workload.reconnects, "Whether to connect for each request");
  app.add_option("--rate", workload.rate, "Requests a second; 0 asks again after each reply")
      ->check(CLI::NonNegativeNumber);
  app.add_option("--clients", workload.clients, "Connections")->check(CLI::PositiveNumber);
  app.add_option("--depth", workload.depth, "Requests in flight on each")
      ->check(CLI::PositiveNumber);
  app.add_option("--keys-per-get", workload.keys_per_get)->check(CLI::PositiveNumber);
  app.add_option("--key-size", workload.key_size, "In bytes")->check(CLI::Range(10, 250));
  app.add_option("--value-size", workload.value_size, "In bytes")->check(CLI::PositiveNumber);
  app.add_option("--keys", workload.keys, "How many are stored")->check(CLI::PositiveNumber);
  app.add_option("--set-share", workload.set_share, "Of requests")->check(share);
  app.add_option("--add-share", workload.add_share, "Of requests")->check(share);
  app.add_option("--delete-share", workload.delete_share, "Of requests")->check(share);
  app.add_option("--incr-share", workload.incr_share, "Of requests")->check(share);
  app.add_option("--cas-share", workload.cas_share, "Of requests: gets, then cas")->check(share);
  app.add_option("--miss-share", workload.miss_share, "Of keys read")->check(share);
  app.add_option("--zipf", workload.zipf, "Exponent of key popularity; 0 is uniform");
}

/// The scheduler's own count over all threads, not the tick-sampled one in /proc/PID/stat.
Microseconds cpu_time(const std::vector<pid_t>& processes) {
  Microseconds total{};
  for (const pid_t process : processes) {
    clockid_t clock{};
    if (::clock_getcpuclockid(process, &clock) != 0) {
      throw std::runtime_error(fmt::format("there is no process {}", process));
    }
    timespec time{};
    checked(::clock_gettime(clock, &time), "clock_gettime");
    total += std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  }
  return total;
}

Microseconds percentile(Latencies& latencies, std::size_t percent) {
  const auto nth = latencies.begin() + std::ssize(latencies) * percent / 100;
  std::ranges::nth_element(latencies, nth);
  return *nth;
}

void measure(const Options& options) {
  const auto duration = std::chrono::duration_cast<Clock::duration>(Seconds(options.seconds));
  Generator generator(options.port, options.workload);
  if (options.preloads) generator.preload();
  generator.run(duration / 5);  // Lets pools and buffers grow to their working size.

  const auto proxy_before = cpu_time(options.proxy);
  const auto servers_before = cpu_time(options.servers);
  const auto began = Clock::now();
  Latencies latencies = generator.run(duration);
  const Seconds elapsed = Clock::now() - began;
  const auto proxy_cpu = cpu_time(options.proxy) - proxy_before;
  const auto servers_cpu = cpu_time(options.servers) - servers_before;

  if (latencies.empty()) throw std::runtime_error("the run was too short to make a request");
  const auto requests = static_cast<double>(latencies.size());
  fmt::print(R"({{"cpu_us": {}, "server_cpu_us": {}, "per_second": {}, "p50_us": {}, )"
             R"("p99_us": {}}})"
             "\n",
             proxy_cpu.count() / requests, servers_cpu.count() / requests,
             requests / elapsed.count(), percentile(latencies, 50).count(),
             percentile(latencies, 99).count());
}

}  // namespace
}  // namespace keyway::bench

int main(int argc, char** argv) try {
  CLI::App app("Loads a memcached or a proxy, checks every reply, and prints figures as JSON");
  keyway::bench::Options options;
  keyway::bench::declare(app, options);
  CLI11_PARSE(app, argc, argv);
  keyway::bench::measure(options);
} catch (const std::exception& error) {
  std::fprintf(stderr, "keyway_load: %s\n", error.what());
  return 1;
}
