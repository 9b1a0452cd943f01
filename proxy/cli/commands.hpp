#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proxy/cli/settings.hpp"

// Each returns the exit status, or throws an exception whose message is meant for the user.
namespace keyway::cli {

struct WhereOptions {
  std::optional<std::string> pool;
  std::vector<std::string> keys;
};

int serve(const Settings& settings);
int check(const Settings& settings);
int convert(const std::string& path);
int where(const Settings& settings, const WhereOptions& options);
int plan(const std::string& old_path, const std::string& new_path);
int status(const std::string& admin, bool as_json);

}  // namespace keyway::cli
