#pragma once

#include <optional>
#include <vector>

#include "gpu/configuration.hpp"
#include "gpu/grouping/device_table.hpp"

namespace keyfold::gpu {

/// Some rows of a block, and all else that the fused kernel needs to aggregate them.
struct Work {
  /// `KF_INPUT_PARAMETERS` and `KF_TABLE_PARAMETERS` for one phase.
  Arguments arguments(const QueryShape::Phase& phase) const;

  const QueryShape* shape = nullptr;
  const DeviceTable* table = nullptr;
  const DeviceBuffer* block = nullptr;
  const DeviceBuffer* brief = nullptr;  ///< As kernels/protocol.h describes it at `Report`.
  std::size_t first = 0;
  std::size_t end = 0;
  const DeviceBuffer* wanted = nullptr;  ///< A bitmap of the rows to take. Null takes all.
  const DeviceBuffer* deferred = nullptr;
  /// The groups that the table is expected to reach, which sizes the caches.
  std::size_t groups = 0;
  /// The keys, or the indices of a dictionary, for which a cache may be an array.
  KeyRange keys{};
};

/// Launches the fused kernel in any configuration, and sizes its caches. For one thread at a time.
class Launcher {
 public:
  /// `private_bytes` bounds the caches of `independent`. Throws `invalid_argument` if the device
  /// has no work groups of the pinned size.
  Launcher(DeviceResources& resources, const Pins& pins, std::size_t private_bytes);

  const Pins& pins() const { return pins_; }
  /// What the pins and the device allow.
  autotune::Space space() const;
  /// What is pinned, and a default for the rest: a strategy with a cache while the groups fit one,
  /// and then `shared`.
  Configuration default_for(const Work& work) const;
  Configuration default_for_few_groups() const;
  /// Where a search starts: at `hint`, if there is one, and at a default for each other strategy.
  std::vector<Configuration> starts(const Work& work,
                                    const std::optional<Configuration>& hint) const;
  /// Whether a configuration of `space()` launches. All but a default must pass this before they
  /// run: it launches on no rows, so that a refusal leaves no block half done, and so that all
  /// compiling is over before a clock starts.
  bool try_out(Work work, const Configuration& configuration);

  /// Returns the configuration that ran, whose group size is smaller if the kernel's limit is.
  Configuration run(const Work& work, Configuration configuration);
  /// Runs `times` times, between two markers.
  Interval run_timed(const Work& work, const Configuration& configuration, std::size_t times = 1);

 private:
  /// The last parameters of `aggregate`.
  struct Cache {
    std::size_t entries = 0;
    std::size_t replicas = 1;
    KeyRange array{};
    std::size_t entry_words = 0;
  };

  /// The cache that `room` words allow, and `rows` rows could fill.
  Cache plan_cache(const Work& work, const QueryShape::Phase& phase, std::size_t room,
                   std::size_t rows) const;
  Cache plan_private_caches(const Work& work, const QueryShape::Phase& phase, std::size_t items);
  Configuration default_of(Strategy strategy) const;
  /// The largest group size that the kernels of all phases take.
  std::size_t largest_group(const Work& work, Strategy strategy);
  void launch(const Work& work, const QueryShape::Phase& phase, const Configuration& configuration);

  DeviceResources& resources_;
  const Pins pins_;
  const std::size_t private_words_;
  Allocation private_caches_;
  std::vector<std::pair<std::string, Configuration>> launched_;  // With the first phase's header.
};

}  // namespace keyfold::gpu
