// Tuning GPUs ahead of time. Queries tune themselves as they run, so none of this is required.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "keyfold/export.hpp"
#include "keyfold/options.hpp"

namespace keyfold {

struct TuneProgress {
  std::size_t done = 0;  ///< Cases finished. A case is a device, a shape and a number of groups.
  std::size_t total = 0;
  std::string activity;  ///< In words that may change.
};

/// What to tune. Set the fields by name: releases add more.
struct TuneOptions {
  /// The input is generated in memory, with a row or more for each group.
  static constexpr std::uint64_t kMaxGroups = std::uint64_t{1} << 24;

  /// A GPU's id from `devices()`. Empty for every GPU.
  std::string device{};
  /// Numbers of groups, from 1 to `kMaxGroups`. Empty for a range from 1 to 2^20.
  std::vector<std::uint64_t> groups{};
  /// The query: "sum", "count" or "mean" by an int64 key, or "text", a sum by a string. Empty for
  /// all four.
  std::string shape{};
  /// Also times every configuration, which takes many times as long, and fills `TuneResult::sweep`.
  bool exhaustive = false;
  /// A file to write the sweep to. It needs `exhaustive`, one device and one number of groups, and
  /// makes "sum" the default shape.
  std::string record{};
  /// Called on the calling thread, between samples. What it throws ends the call, as an `Error`.
  std::function<void(const TuneProgress&)> progress{};
  std::optional<CancelToken> cancel{};
};

struct SweepPoint {
  std::string strategy;
  int groups_per_unit = 0;
  int group_size = 0;
  double ms = 0;  ///< The device's time for one block.
  int step = 0;   ///< Its place on the search's path, from 1; 0 if the search never came to it.
};

/// Every configuration that launches, and how the search did among them.
struct Sweep {
  std::vector<SweepPoint> points;  ///< The fastest first.
  /// The time of the search's winner over that of the sweep's best, taken side by side.
  double search_slowdown = 0;
  /// Wall-clock times. The search runs first, so it pays for what the driver compiles for both.
  double search_seconds = 0;
  double sweep_seconds = 0;
};

/// The fastest configuration of one case.
struct TuneResult {
  std::string device;  ///< The maker's name for it.
  std::string driver;
  std::string shape;         ///< The key's bytes and the passes, such as "key8 count sum".
  std::uint64_t groups = 0;  ///< From the cache: the power of two up to which it holds.

  std::string strategy;
  int groups_per_unit = 0;
  int group_size = 0;

  /// The default configuration's time over this one's, and the rates of a whole query on the device
  /// and on the CPU. Only `tune` measures them; otherwise they are 0.
  double gain = 0;
  double rows_per_second = 0;
  double cpu_rows_per_second = 0;

  /// What the search took, and the sum of its samples. Both are 0 if the cache had the winner.
  std::uint64_t points_measured = 0;
  double cost_ms = 0;
  std::optional<Sweep> sweep{};
};

/// Tunes each case that the cache lacks, on generated rows. A winner is kept as soon as its answer
/// has matched the CPU's, so an interrupted call loses only one case. Throws `device` if there is
/// no such GPU or an answer differs, and `io` if the cache or the record cannot be written.
KEYFOLD_API std::vector<TuneResult> tune(const TuneOptions& options = {});

/// Runs the search on a recorded sweep. It uses no device, and leaves the cache alone.
KEYFOLD_API TuneResult replay_tuning(const std::string& sweep_file);

/// The winners in the cache, of any device and driver.
KEYFOLD_API std::vector<TuneResult> cached_tunings();

/// Empties the cache, but for the files of newer versions. Returns how many entries went.
KEYFOLD_API std::size_t clear_tunings();

}  // namespace keyfold
