#include "proxy/admin/handlers.hpp"

#include <algorithm>
#include <optional>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/admin/exposition.hpp"
#include "proxy/admin/json.hpp"
#include "proxy/admin/page.hpp"

namespace keyway::admin {
namespace {

constexpr std::string_view kJson = "application/json";
constexpr std::string_view kExposition = "text/plain; version=0.0.4; charset=utf-8";

std::optional<std::string> parameter_in(std::string_view query, std::string_view name) {
  const std::string start = std::string(name) + '=';
  for (const std::string_view parameter : config::split(query, '&')) {
    if (!parameter.starts_with(start)) continue;
    std::string encoded(parameter.substr(start.size()));
    std::ranges::replace(encoded, '+', ' ');  // As a form sends it.
    return config::percent_decoded(encoded);
  }
  return std::nullopt;
}

Response where(const StatusSource& source, std::string_view query) {
  const std::optional<std::string> key = parameter_in(query, "key");
  if (!key) return {.status = 400, .body = "ask for /where?key=KEY, with KEY percent-encoded\n"};
  if (key->empty() || key->size() > protocol::kMaxKeySize) {
    return {.status = 400, .body = fmt::format("a key has 1 to {} bytes\n", protocol::kMaxKeySize)};
  }
  const std::optional<std::string> pool = parameter_in(query, "pool");
  const std::vector<Location> locations = source.where(*key, pool);
  return {.type = kJson, .body = where_json(*key, locations)};
}

Response readiness(const StatusSource& source) {
  if (source.ready()) return {.body = "ready\n"};
  return {.status = 503, .body = "not ready\n"};
}

}  // namespace

Response respond(const StatusSource& source, std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  const std::string_view query = target.substr(std::min(path.size() + 1, target.size()));

  if (path == "/healthz") return {.body = "alive\n"};
  if (path == "/readyz") return readiness(source);
  if (path == "/metrics") return {.type = kExposition, .body = exposition(source.snapshot())};
  if (path == "/status") return {.type = kJson, .body = status_json(source.snapshot())};
  if (path == "/where") return where(source, query);
  for (const PageFile& file : page_files()) {
    if (path == file.path) return {.type = file.type, .body = std::string(file.content)};
  }
  return {.status = 404,
          .body = "not found; try /, /status, /where, /metrics, /healthz or /readyz\n"};
}

}  // namespace keyway::admin
