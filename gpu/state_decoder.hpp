#pragma once

#include "core/grouping/group_table.hpp"
#include "gpu/device_plan.hpp"

namespace keyfold::gpu {

/// Turns a vector of downloaded groups into the host's form, in place. Long keys then point into
/// `strings`, the table's downloaded strings, and states into themselves.
core::GroupVector decode_groups(const core::Plan& plan, const DevicePlan& device_plan,
                                core::Word* keys, core::Word* states, std::size_t rows,
                                const std::byte* strings);

}  // namespace keyfold::gpu
