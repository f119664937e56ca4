#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "autotune/cache_folder.hpp"
#include "autotune/search.hpp"

namespace keyfold::autotune {

/// What a winner holds for.
struct Key {
  std::string runtime;
  std::string device;
  std::uint64_t compute_units = 0;
  std::string driver;
  std::string kernels;  ///< A digest of their source.
  std::string shape;    ///< Of the keys and states.
  unsigned log2_groups = 0;

  bool operator==(const Key&) const = default;
};

/// The `log2_groups` of a count. It rounds up, as the sizes of tables do.
unsigned log2_of(std::uint64_t groups);

/// What tuning ahead of time learns about a winner. The rates are those of whole queries.
struct Assessment {
  double gain = 0;  ///< The default configuration's time over the winner's.
  double rows_per_second = 0;
  double cpu_rows_per_second = 0;
};

/// A finished search has a winner. An unfinished one has its points.
struct Entry {
  Key key;
  std::optional<Configuration> winner{};
  std::optional<Assessment> assessment{};
  std::vector<Point> points{};
};

/// The results of searches, on disk. Any number of threads and processes may share it with no lock:
/// each entry is a file of its own, and an unfinished search never has a winner's file.
///
/// A file that cannot be understood is a miss. One of a newer version is also never changed.
class TuningCache {
 public:
  TuningCache();

  const std::filesystem::path& path() const { return folder_.path(); }

  std::optional<Entry> find(const Key& key) const;
  /// The finished entry of the same device that is most alike: by shape, then by groups, then by
  /// driver and kernels.
  std::optional<Entry> nearest(const Key& key) const;
  /// The same among those with an assessment.
  std::optional<Assessment> nearest_assessment(const Key& key) const;
  std::vector<Entry> finished() const;
  /// A key for each device that has an assessment.
  std::vector<Key> assessed_devices() const;

  /// Returns whether it was written.
  bool save(const Entry& entry) const;
  /// Returns how many files went. Throws `io` if one stays.
  std::size_t clear() const;

 private:
  std::optional<Entry> load(const std::string& file) const;
  /// The winners' files of the key's device, the nearest first.
  std::vector<std::string> files_near(const Key& key) const;
  bool is_newer(const std::string& file) const;

  CacheFolder folder_;
};

}  // namespace keyfold::autotune
