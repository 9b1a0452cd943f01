#include "config/load.hpp"

#include <cerrno>
#include <fstream>
#include <system_error>
#include <utility>

#include <fmt/core.h>

#include "config/encoding.hpp"
#include "config/flags.hpp"
#include "config/read_config.hpp"
#include "config/report.hpp"
#include "config/yaml.hpp"

namespace keyway::config {
namespace {

/// Stops a wrong path, such as that of a log or a device, from filling memory.
constexpr std::size_t kLargestFile = 4 * kMiB;

Loaded refusal(const std::string& source, std::string message) {
  return {.errors = {{source, 0, std::move(message)}}};
}

}  // namespace

Loaded load_file(const std::string& path) {
  std::string bytes(kLargestFile + 1, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  if (!file.is_open() || file.bad()) {
    return refusal(path, "cannot read the file: " + std::generic_category().message(errno));
  }
  bytes.resize(file.gcount());
  return load_text(bytes, path);
}

Loaded load_text(std::string_view bytes, const std::string& source) {
  if (bytes.size() > kLargestFile) {
    return refusal(source, fmt::format("a config file can be at most {}MiB", kLargestFile / kMiB));
  }
  Report report;
  Document document;
  const std::optional<std::string> text = decode_text(bytes, source, report);
  const Node* root = text ? parse_yaml(*text, source, document, report) : nullptr;
  if (root == nullptr) return std::move(report).conclude(std::nullopt);

  Config config = read_config({root, "", "the file", {source, 1}, report});
  return std::move(report).conclude(std::move(config));
}

Loaded load_flags(const Flags& flags) {
  Report report;
  Document document;
  const Node& root = nodes_for_flags(flags, document);
  Config config = read_config({&root, "", "the command line", {"--servers"}, report});
  return std::move(report).conclude(std::move(config));
}

}  // namespace keyway::config
