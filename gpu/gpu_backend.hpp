#pragma once

#include <memory>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"
#include "keyfold/options.hpp"

namespace keyfold::gpu {

/// A back end on the device that `options` name. Throws `device` if there is none, and
/// `unsupported` if it cannot run the query.
std::unique_ptr<core::Backend> make_backend(const core::Context& context, core::StateStore& store,
                                            const Options& options);

}  // namespace keyfold::gpu
