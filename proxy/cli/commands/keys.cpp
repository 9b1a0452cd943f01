#include <csignal>
#include <cstdlib>
#include <stdexcept>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/cli/commands/commands.hpp"
#include "proxy/scan/key_lister.hpp"

namespace keyway::cli {

int list_keys(const config::Source& source, const KeysOptions& options) {
  const std::optional<config::Config> config = load_expanded(source);
  if (!config) return EXIT_FAILURE;
  if (options.pool) pool_named(*config, *options.pool);

  // Before 1.6.19, memcached holds up its clients while a list of its keys goes unread.
  std::signal(SIGTSTP, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  scan::KeyLister lister(*config, {.pool = options.pool,
                                   .prefix = options.prefix,
                                   .crawler_wait = std::chrono::seconds(options.wait_seconds)});
  lister.run([](const std::vector<std::string>& keys) {
    // The servers are done with, so `| less` and `| head` may do what they usually do.
    std::signal(SIGTSTP, SIG_DFL);
    std::signal(SIGPIPE, SIG_DFL);
    for (const std::string& key : keys) fmt::print("{}\n", config::escaped(key));
  });

  std::fflush(stdout);
  if (lister.leftovers() > 0) {
    fmt::print(stderr, "left out {} item(s) that are not on an owner of their key\n",
               lister.leftovers());
  }
  for (const std::string& failure : lister.failures()) {
    fmt::print(stderr, "{}\n", config::escaped(failure));
  }
  if (!lister.failures().empty()) throw std::runtime_error("keys may be missing from the list");
  return EXIT_SUCCESS;
}

}  // namespace keyway::cli
