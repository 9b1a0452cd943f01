#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/document/field.hpp"

namespace keyway::config {

/// Stops a wrong path, such as that of a log, from filling memory.
inline constexpr std::size_t kMaxFile = 4 * kMiB;

/// `error` is empty if the file was read.
struct FileContents {
  std::string bytes;
  std::string error;
};

inline constexpr std::string_view kStandardInput = "-";

/// Refuses a pipe or a device, which could block for ever and cannot be read again on a reload.
FileContents read_regular_file(const std::string& path);

/// Waits for the end of a pipe, or of `kStandardInput`. Nothing if `path` is neither.
std::optional<FileContents> read_if_pipe(const std::string& path);

/// Reads the files that settings name, and remembers their paths.
class Files {
 public:
  /// Relative paths start from the folder of `config_path`.
  explicit Files(std::string_view config_path);

  /// The text of the file that `field` names, with LF line ends. No message quotes any of the text.
  std::optional<std::string> read(const Field& field);

  /// Reports "<the field>: <its file> <complaint>".
  void blame(const Field& field, std::string_view complaint) const;

  [[nodiscard]] const std::vector<std::string>& tried() const { return tried_; }

 private:
  [[nodiscard]] std::string resolve(std::string_view path) const;
  /// A path is taken as written if a file has that very name.
  [[nodiscard]] Field path_in(const Field& field) const;

  std::string folder_;  ///< Empty, or ending in a slash.
  std::vector<std::string> tried_;
};

}  // namespace keyway::config
