#pragma once

#include <algorithm>
#include <iterator>

#include "tests/gpu/stand_in/refusal.hpp"

namespace keyfold::gpu::stand_in {

/// One row of a driver's table of statuses.
template <typename Status>
struct NamedStatus {
  Reason reason;
  Status status;
  const char* name;
};

#define STAND_IN_STATUS(reason, status) \
  { Reason::reason, status, #status }

template <typename Status, std::size_t kSize>
Status status_for(const NamedStatus<Status> (&table)[kSize], Reason reason) {
  return std::ranges::find(table, reason, &NamedStatus<Status>::reason)->status;
}

/// Null if the table lacks it.
template <typename Status, std::size_t kSize>
const char* name_of(const NamedStatus<Status> (&table)[kSize], Status status) {
  const auto* row = std::ranges::find(table, status, &NamedStatus<Status>::status);
  return row != std::end(table) ? row->name : nullptr;
}

inline constexpr const char* kStatusText = "from the stand-in driver";

}  // namespace keyfold::gpu::stand_in
