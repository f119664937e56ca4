#pragma once

#include <cstddef>

#include "core/grouping/context.hpp"
#include "gpu/grouping/device_plan.hpp"
#include "keyfold/options.hpp"

namespace keyfold::gpu {

/// How an aggregation divides its memory on a device.
struct Sizes {
  /// Throws `invalid_argument` for a `device_memory_limit` that is too small.
  Sizes(const core::Context& context, const DeviceQuery& query, const Device& opened,
        const Options& options);

  std::size_t device_bytes;
  std::size_t table_bytes;          ///< The most for one grouping's slots and text.
  std::size_t private_cache_bytes;  ///< The most for one grouping's caches under `independent`.
  std::size_t block_rows;           ///< Of a full block from the host.
  std::size_t import_rows;          ///< Of a full block of input that is on the device.
  std::size_t expected_groups;      ///< The caller's guess, or 0.
};

}  // namespace keyfold::gpu
