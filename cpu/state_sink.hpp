#pragma once

#include <memory>

#include "core/backend.hpp"
#include "core/grouping/state_store.hpp"

namespace keyfold::cpu {

/// The sink of a grouping whose input is partial states. That of the result grouping checks them.
std::unique_ptr<core::BackendSink> make_state_sink(core::StateStore& store,
                                                   const core::PlannedGrouping& planned);

}  // namespace keyfold::cpu
