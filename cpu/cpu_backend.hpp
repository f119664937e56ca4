#pragma once

#include <memory>
#include <string_view>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"
#include "keyfold/options.hpp"

namespace keyfold::cpu {

inline constexpr std::string_view kDeviceId = "cpu";

/// True for the strategies that give `out_of_memory` rather than spill.
bool stays_in_memory(std::string_view strategy);

/// The CPU strategy that `options` ask for. Throws `invalid_argument` for an unknown one.
std::unique_ptr<core::Backend> make_backend(const core::Context& context, core::StateStore& store,
                                            const Options& options);

}  // namespace keyfold::cpu
