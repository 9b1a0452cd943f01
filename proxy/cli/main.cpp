#include <cstdio>
#include <exception>
#include <functional>
#include <memory>
#include <stdexcept>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "proxy/cli/commands.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kWrongUsage = 2;

/// A command, and what to do if it is the one chosen.
struct Subcommand {
  CLI::App* parser = nullptr;
  std::function<int()> run;
};

void add_settings_options(CLI::App& parser, Settings& settings) {
  config::Flags& flags = settings.flags;
  const auto add = [&](const char* name, const char* type, auto& value, const char* help) {
    parser.add_option(name, value, help)->type_name(type)->allow_extra_args(false);
  };
  add("-c,--config", "FILE", settings.path, "A config file, Keyway's or twemproxy's");
  add("--servers", "A,B,...", flags.servers, "The memcached servers, in place of a file");
  add("--replicas", "N", flags.replicas, "Copies of each key (default 1)");
  add("--listen", "ADDR", flags.listen, "Where clients connect (default 127.0.0.1:11211)");
  add("--admin", "ADDR", flags.admin, "Where to serve metrics and the status page");
  add("--threads", "N", flags.threads, "Worker threads (default auto)");
}

const Settings& checked(const Settings& settings) {
  const auto& [servers, replicas, listen, admin, threads] = settings.flags;
  if (!settings.path && servers.empty()) {
    throw CLI::RequiredError("--config FILE or --servers HOST:PORT,...");
  }
  if (settings.path && (!servers.empty() || replicas || !listen.empty() || admin || threads)) {
    throw CLI::ValidationError("--config",
                               "give every setting in the file, or all of them as flags");
  }
  return settings;
}

Subcommand serve_command(CLI::App& app) {
  const auto settings = std::make_shared<Settings>();
  add_settings_options(app, *settings);
  const CLI::Option* only_check =
      app.add_flag("-t,--test-conf")->description("The same as the command check");
  return {&app, [=] { return (*only_check ? check : serve)(checked(*settings)); }};
}

Subcommand check_command(CLI::App& app) {
  const auto settings = std::make_shared<Settings>();
  CLI::App* parser = app.add_subcommand("check", "Report every mistake in a config");
  add_settings_options(*parser, *settings);
  return {parser, [=] { return check(checked(*settings)); }};
}

Subcommand where_command(CLI::App& app) {
  const auto settings = std::make_shared<Settings>();
  const auto options = std::make_shared<WhereOptions>();
  CLI::App* parser = app.add_subcommand("where", "Print each key's pool and owners");
  add_settings_options(*parser, *settings);
  parser->add_option("--pool", options->pool, "Look in this pool, whatever the routes say")
      ->type_name("NAME");
  // CLI11's usual way to take any number of arguments would read the key "[a,b]" as two.
  constexpr int kAny = CLI::detail::expected_max_vector_size;
  parser->add_option("KEY", options->keys, "Put -- before keys that begin with a dash")
      ->required()
      ->expected(kAny, kAny)
      ->take_all()
      ->allow_extra_args(false);
  return {parser, [=] { return where(checked(*settings), *options); }};
}

Subcommand plan_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("plan", "Show which keys a change of config would move");
  const CLI::Option* before = parser->add_option("OLD", "The config in use")->required();
  const CLI::Option* after = parser->add_option("NEW", "The config to change to")->required();
  return {parser, [=] { return plan(before->as<std::string>(), after->as<std::string>()); }};
}

Subcommand status_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("status", "Show what a running Keyway is doing");
  const CLI::Option* admin =
      parser->add_option("--admin", "Its admin listener")->type_name("ADDR")->required();
  const CLI::Option* json = parser->add_flag("--json")->description("Print /status as it is");
  return {parser, [=] { return status(admin->as<std::string>(), json->count() > 0); }};
}

Subcommand rebalance_command(CLI::App& app) {
  const auto settings = std::make_shared<Settings>();
  const auto options = std::make_shared<RebalanceOptions>();
  CLI::App* parser =
      app.add_subcommand("rebalance", "Restore missing copies, and move or remove misplaced keys");
  add_settings_options(*parser, *settings);
  parser->add_option("--pool", options->pool, "Work on this pool alone")->type_name("NAME");
  parser->add_option("--rate", options->rate, "Keys a second (default limits.repair_rate)")
      ->type_name("N")
      ->check(CLI::Range(1, 10'000'000).description(""));
  parser->add_option("--wait", options->wait_seconds, "For a busy LRU crawler (default 60)")
      ->type_name("SECONDS")
      ->check(CLI::Range(0, 86'400).description(""));
  parser->add_flag("-n,--dry-run", options->dry_run,
                   "Count what there is to do, and change nothing");
  return {parser, [=] { return run_rebalance(checked(*settings), *options); }};
}

Subcommand convert_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("convert", "Print a twemproxy config in Keyway's format");
  const CLI::Option* file =
      parser->add_option("-c,--config", "The file to convert")->type_name("FILE")->required();
  return {parser, [=] { return convert(file->as<std::string>()); }};
}

/// An option before a subcommand is the serving command's, and would go unheeded.
void refuse_serving_options(const CLI::App& app, const CLI::App& chosen) {
  if (app.parse_order().empty()) return;
  throw CLI::ValidationError(app.parse_order().front()->get_name(),
                             "give options after '" + chosen.get_name() + "'");
}

int run(int argc, char** argv) {
  CLI::App app("A memcached proxy and router. Without a subcommand, it serves.", "keyway");
  app.set_version_flag("-V,--version", "keyway " + std::string(protocol::keyway_version()));
  app.require_subcommand(0, 1);
  const Subcommand serving = serve_command(app);
  const std::vector<Subcommand> subcommands{check_command(app),     where_command(app),
                                            plan_command(app),      status_command(app),
                                            rebalance_command(app), convert_command(app)};
  try {
    app.parse(argc, argv);
    for (const Subcommand& command : subcommands) {
      if (!command.parser->parsed()) continue;
      refuse_serving_options(app, *command.parser);
      return command.run();
    }
    return serving.run();
  } catch (const CLI::Error& error) {
    return app.exit(error) == 0 ? 0 : kWrongUsage;
  }
}

}  // namespace
}  // namespace keyway::cli

int main(int argc, char** argv) {
  try {
    const int status = keyway::cli::run(argc, argv);
    if (status == 0 && std::fflush(stdout) != 0)
      throw std::runtime_error("cannot write the output");
    return status;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "keyway: %s\n", error.what());
    return keyway::cli::kFailure;
  }
}
