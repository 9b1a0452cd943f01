#include <atomic>
#include <csignal>
#include <cstdlib>
#include <stdexcept>

#include <boost/json/value.hpp>
#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/cli/commands/ask_keyway.hpp"
#include "proxy/cli/commands/commands.hpp"
#include "proxy/cli/commands/progress_bar.hpp"
#include "proxy/cli/commands/table.hpp"
#include "proxy/platform/file_watch.hpp"
#include "proxy/scan/rebalancer.hpp"

namespace keyway::cli {
namespace {

using scan::Outcome;
using scan::Rebalancer;
using scan::Tally;

std::atomic<bool> interrupted{false};

/// The first signal asks for an orderly stop, and a second signal ends the process.
void catch_signals() {
  std::signal(SIGPIPE, SIG_IGN);
  // Before 1.6.19, memcached holds up its clients while a list of its keys goes unread.
  std::signal(SIGTSTP, SIG_IGN);
  struct sigaction action = {};
  action.sa_handler = [](int) { interrupted = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) ::sigaction(number, &action, nullptr);
}

/// A file says nothing of the layout before it, but the proxy that serves it may be reading keys
/// from there still.
std::set<std::string> pools_warming_up(const config::Config& config) {
  std::set<std::string> names;
  if (!config.admin) return names;
  try {
    const boost::json::value status = ask_keyway(*config.admin, "/status").document;
    for (const boost::json::value& pool : status.at("pools").as_array()) {
      const std::int64_t left = pool.at("warmup_left_ms").as_int64();
      if (left == 0) continue;
      const std::string name(pool.at("name").as_string());
      fmt::print(stderr,
                 "pool {} warms up for another {} s, so its leftovers stay; run this again then\n",
                 config::escaped(name), left / 1000 + 1);
      names.insert(name);
    }
  } catch (const std::exception& error) {
    fmt::print(stderr, "warning: cannot tell whether a warm-up is under way: {}\n", error.what());
  }
  return names;
}

std::vector<std::string> row_for(const Tally& tally) {
  std::vector<std::string> row{tally.pool, tally.server, std::to_string(tally.done)};
  for (const std::uint64_t count : tally.outcomes) row.push_back(std::to_string(count));
  return row;
}

/// Returns the total.
Tally print_summary(const std::vector<Tally>& tallies, bool dry_run) {
  Tally total{.pool = "total"};
  if (tallies.empty()) return total;
  Table table({{"POOL", Table::Align::left},
               {"SERVER", Table::Align::left},
               {"KEYS"},
               {"IN PLACE"},
               {"RESTORED"},
               {"MOVED"},
               {"REMOVED"},
               {"SKIPPED"},
               {"FAILED"}});
  for (const Tally& tally : tallies) {
    table.add(row_for(tally));
    total.done += tally.done;
    for (std::size_t at = 0; at < total.outcomes.size(); ++at) {
      total.outcomes[at] += tally.outcomes[at];
    }
  }
  table.add(row_for(total));
  if (dry_run) fmt::print("A dry run: nothing was changed.\n");
  table.print();
  return total;
}

}  // namespace

int run_rebalance(const config::Source& source, const RebalanceOptions& options) {
  platform::FileWatch file;
  if (source.path && !source.piped) file.watch({*source.path});
  const std::optional<config::Config> config = load_expanded(source);
  if (!config) return EXIT_FAILURE;
  if (options.pool) pool_named(*config, *options.pool);

  ProgressBar bar;
  const auto watch = [&](const std::vector<Tally>& begun, std::size_t servers) {
    if (interrupted) throw std::runtime_error("interrupted");
    // The proxies are about to go by another layout.
    if (file.changed()) throw std::runtime_error("the config file has changed; run this again");
    if (begun.empty()) return bar.show(0, 0, "waiting for the servers to settle");
    const Tally& now = begun.back();
    bar.show(now.done, now.listed, fmt::format("{} ({} of {})", now.server, begun.size(), servers));
  };
  Rebalancer rebalancer(*config,
                        {.pool = options.pool,
                         .rate = options.rate.value_or(config->limits.repair_rate),
                         .crawler_wait = std::chrono::seconds(options.wait_seconds),
                         .dry_run = options.dry_run,
                         .warming = pools_warming_up(*config)},
                        watch);
  catch_signals();

  std::string failure;
  try {
    rebalancer.run();
  } catch (const std::runtime_error& error) {
    failure = error.what();
  }
  rebalancer.finish();
  bar.clear();
  const Tally total = print_summary(rebalancer.tallies(), options.dry_run);
  std::fflush(stdout);
  if (!failure.empty()) throw std::runtime_error(failure);
  if (const std::uint64_t failed = total.of(Outcome::failed); failed > 0) {
    throw std::runtime_error(fmt::format(
        "{} key(s) failed, as a server refused them or did not answer in time; run this again",
        failed));
  }
  return EXIT_SUCCESS;
}

}  // namespace keyway::cli
