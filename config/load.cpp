#include "config/load.hpp"

#include <utility>

#include <fmt/core.h>

#include "config/document/encoding.hpp"
#include "config/document/files.hpp"
#include "config/formats/twemproxy.hpp"
#include "config/formats/yaml_reader.hpp"
#include "config/formats/yaml_writer.hpp"
#include "config/schema/root.hpp"

namespace keyway::config {
namespace {

/// One load, from its text to its verdict. `source` must outlive it.
class Loader {
 public:
  explicit Loader(std::string_view source) : source_(source), files_(source) {}

  Loaded from_file() {
    const std::string path(source_);
    const FileContents contents = read_regular_file(path);
    Loaded loaded = contents.error.empty() ? from_text(contents.bytes)
                                           : refusal("cannot read the file: " + contents.error);
    std::erase(loaded.files, path);
    loaded.files.insert(loaded.files.begin(), path);
    return loaded;
  }

  Loaded from_text(std::string_view bytes) {
    if (bytes.size() > kMaxFile) {
      return refusal(fmt::format("a config file can be at most {}MiB", kMaxFile / kMiB));
    }
    const std::optional<std::string> text = decode_text(bytes, source_, diagnostics_);
    if (text) root_ = parse_yaml(*text, source_, document_, diagnostics_);
    if (root_ == nullptr) return conclude(std::nullopt);
    if (is_twemproxy(*root_)) {
      root_ = &nodes_for_twemproxy(whole_file(), document_);
      // Whatever could not be translated would be reported again, as missing.
      if (diagnostics_.has_errors()) return conclude(std::nullopt);
    }
    return conclude(read_config(whole_file(), files_));
  }

  Loaded from_flags(const Flags& flags) {
    root_ = &nodes_for_flags(flags, document_);
    return conclude(read_config({root_, "", "the command line", {source_}, diagnostics_}, files_));
  }

  /// Only after a load that gave a config.
  [[nodiscard]] std::string yaml() const { return write_yaml(*root_); }

 private:
  Field whole_file() { return {root_, "", "the file", {source_, 1}, diagnostics_}; }

  Loaded refusal(std::string message) {
    diagnostics_.error({source_}, std::move(message));
    return conclude(std::nullopt);
  }

  Loaded conclude(std::optional<Config> config) {
    Loaded loaded = std::move(diagnostics_).conclude(std::move(config));
    loaded.files = files_.tried();
    return loaded;
  }

  std::string_view source_;
  Files files_;
  Diagnostics diagnostics_;
  Document document_;
  const Node* root_ = nullptr;  ///< In Keyway's format, once any translation is done.
};

}  // namespace

Loaded load_file(const std::string& path) { return Loader(path).from_file(); }

Loaded load_text(std::string_view bytes, const std::string& source) {
  return Loader(source).from_text(bytes);
}

Loaded load_flags(const Flags& flags) { return Loader("--servers").from_flags(flags); }

Converted convert_file(const std::string& path) {
  Loader loader(path);
  Converted converted{loader.from_file()};
  if (converted.loaded.config) converted.yaml = loader.yaml();
  return converted;
}

}  // namespace keyway::config
