#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>

#include "core/backend.hpp"
#include "core/pipeline/pipeline.hpp"

namespace keyfold::cpu {

inline constexpr std::string_view kDeviceId = "cpu";

/// docs/strategies.md describes these options. Each array has their names, in order.
enum class Strategy { automatic, global, partitioned, spillable };
inline constexpr std::array<std::string_view, 4> kStrategyNames = {"auto", "global", "partitioned",
                                                                   "spillable"};
enum class Updates { automatic, atomic, locked, per_thread, hybrid };
inline constexpr std::array<std::string_view, 5> kUpdatesNames = {"auto", "atomic", "locked",
                                                                  "thread_local", "hybrid"};
enum class Preaggregate { adaptive, always, never };
inline constexpr std::array<std::string_view, 3> kPreaggregateNames = {"adaptive", "always",
                                                                       "never"};

struct Settings {
  Strategy strategy = Strategy::automatic;
  Updates updates = Updates::automatic;
  Preaggregate preaggregate = Preaggregate::adaptive;
  std::uint64_t expected_groups = 0;  ///< 0 if unknown.
  /// True for one sink and one grouping, whose groups are to leave as they end.
  bool has_sorted_input = false;

  /// False for the strategies that give `out_of_memory` instead.
  bool may_spill() const {
    return strategy == Strategy::automatic || strategy == Strategy::spillable;
  }
};

/// Fills each grouping of the pipeline that takes input.
std::unique_ptr<core::Backend> make_backend(core::Pipeline& pipeline, const Settings& settings);

}  // namespace keyfold::cpu
