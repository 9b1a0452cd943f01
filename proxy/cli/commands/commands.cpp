#include "proxy/cli/commands.hpp"

#include <cstdlib>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/daemon/serve.hpp"
#include "proxy/platform/tls_setup.hpp"

// The commands that only load a config and pass it on. The others have a file each.
namespace keyway::cli {

int serve(const Settings& settings) {
  config::Loaded loaded = settings.load();
  print_errors(loaded);
  if (!loaded.config) return EXIT_FAILURE;
  return daemon::serve(std::move(loaded), settings.path);
}

int check(const Settings& settings) {
  const config::Loaded loaded = settings.load();
  print_errors(loaded);
  print_warnings(loaded);
  if (!loaded.config) return EXIT_FAILURE;

  const std::string source = config::escaped(settings.path.value_or("the command line"));
  const std::vector<std::string> problems = platform::check_tls(*loaded.config);
  for (const std::string& problem : problems) fmt::print(stderr, "{}: {}\n", source, problem);
  if (!problems.empty()) return EXIT_FAILURE;
  fmt::print("{}: ok\n", source);
  return EXIT_SUCCESS;
}

int convert(const std::string& path) {
  const config::Converted converted = config::convert_file(path);
  print_errors(converted.loaded);
  print_warnings(converted.loaded);
  fmt::print("{}", converted.yaml);
  return converted.loaded.config ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace keyway::cli
