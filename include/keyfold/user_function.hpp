#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace keyfold {

/// An aggregate function of your own, which `call` applies to columns. It runs on the CPU.
///
/// A group's state is a fixed number of bytes, aligned to 8, that keyfold copies, spills and sends
/// between steps as they are. So it holds no pointer. The callbacks get up to 1,024 states at once,
/// from several threads, but no two threads get the same state. What one throws ends the query.
struct UserFunction {
  static constexpr std::size_t kMaxStateBytes = 65536;

  /// Partial states are refused by a function of another name or version.
  std::string name{};
  std::uint32_t version = 1;

  /// How each argument arrives, as an Arrow format. There is at least one.
  ///
  ///     "l"  std::int64_t       from booleans, integers other than uint64, and times
  ///     "g"  double             from integers, floats and decimals
  ///     "z"  std::string_view   from text and binary; it lasts for the call
  std::vector<std::string> arguments{};
  /// The result's Arrow format: any key type of fixed width. A boolean is written as a `bool`.
  std::string result = "g";

  /// A group's state before its first row: 1 to `kMaxStateBytes`.
  std::vector<std::byte> initial_state{};

  /// Folds element `i` of each argument's array into `states[i]`. A state may occur several times.
  /// Rows with a null argument are left out.
  std::function<void(std::span<void* const> states, std::span<const void* const> arguments)>
      update{};
  /// Folds `others[i]` into `states[i]`, which may occur several times. Both have seen rows.
  std::function<void(std::span<void* const> states, std::span<const void* const> others)> merge{};
  /// Writes element `i` of `results`, or clears `valid[i]` for a null. A group that had no row is
  /// null without a call.
  std::function<void(std::span<const void* const> states, void* results, bool* valid)> finish{};

  /// Your promise that neither the order of rows nor that of merges changes a result. Without it,
  /// the option `reproducible` refuses the function.
  bool is_reproducible = false;
};

}  // namespace keyfold
