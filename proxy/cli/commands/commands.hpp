#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "proxy/cli/settings.hpp"

// Each function returns the exit status, or throws an exception whose message is meant for the
// user.
namespace keyway::cli {

struct WhereOptions {
  std::optional<std::string> pool;
  std::vector<std::string> keys;
};

struct RebalanceOptions {
  std::optional<std::string> pool;
  std::optional<std::uint32_t> rate;
  std::uint32_t wait_seconds = 60;
  bool dry_run = false;
};

int serve(const Settings& settings);
int check(const Settings& settings);
int convert(const std::string& path);
int where(const Settings& settings, const WhereOptions& options);
int plan(const std::string& old_path, const std::string& new_path);
int run_rebalance(const Settings& settings, const RebalanceOptions& options);
int status(const std::string& admin, bool as_json);

}  // namespace keyway::cli
