#include "proxy/cli/commands/commands.hpp"

#include <cstdlib>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/daemon/serve.hpp"

// The commands that only load a config and pass it on. The others have a file each.
namespace keyway::cli {

// NOLINTNEXTLINE(performance-unnecessary-value-param): clang-tidy 19 overlooks the move.
int serve(config::Source source) {
  config::Loaded loaded = source.load();
  print_errors(loaded);
  if (!loaded.config) return EXIT_FAILURE;
  return daemon::serve(std::move(source), std::move(loaded));
}

int check(const config::Source& source) {
  if (!passes_check(source)) return EXIT_FAILURE;
  fmt::print("{}: ok\n", config::escaped(source.name()));
  return EXIT_SUCCESS;
}

int convert(const config::Source& source) {
  const config::Converted converted = config::convert_to_yaml(source);
  print_errors(converted.loaded);
  print_warnings(converted.loaded);
  fmt::print("{}", converted.yaml);
  return converted.loaded.config ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace keyway::cli
