#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

namespace keyfold::autotune {

/// A folder of files that are worth keeping and safe to lose, under $KEYFOLD_CACHE_DIR or else
/// `keyfold` in the user's cache folder. Any number of threads and processes may share it.
///
/// Trouble with the disk is never an error: a read misses, and a write is dropped. Some of the
/// files are code, so a folder or file that another user could have written is not used.
class CacheFolder {
 public:
  /// Reads the environment, and creates nothing before the first write.
  CacheFolder(std::string_view name, std::size_t max_bytes);

  /// Empty if the user has no cache folder.
  const std::filesystem::path& path() const { return path_; }

  std::optional<std::string> read(std::string_view file) const;
  /// Replaces the file in one step, and returns whether it did. Then the files that were used
  /// longest ago go, until the rest fit `max_bytes`.
  bool write(std::string_view file, std::string_view content) const;
  /// The files' names, in order.
  std::vector<std::string> list() const;
  std::error_code remove(std::string_view file) const;

 private:
  bool is_usable() const;
  void trim() const;

  std::filesystem::path path_;
  std::size_t max_bytes_;
};

}  // namespace keyfold::autotune
