// How the simulation turns a call down. Each driver maps a `Reason` to its vendor's status.
#pragma once

#include <mutex>
#include <string>
#include <utility>

#include "tests/gpu/stand_in/ledger.hpp"

namespace keyfold::gpu::stand_in {

enum class Reason {
  none,
  not_initialized,
  invalid_value,
  invalid_device,
  invalid_context,
  invalid_handle,
  invalid_image,
  not_found,
  not_ready,
  out_of_memory,
  launch_failed,
  illegal_address,
};

struct Refusal {
  Reason reason;
  std::string violation;  ///< Empty if the caller kept the contract.
};

/// A breach of the contract unless `condition` holds.
inline void require(bool condition, Reason reason, const char* violation) {
  if (!condition) throw Refusal{reason, violation};
}

inline void fail_if_wanted(Call call, Reason reason) {
  if (is_to_fail(call)) throw Refusal{reason, {}};
}

/// One call at a time enters the simulation.
std::mutex& simulation_mutex();

template <typename Body>
Reason attempt(const char* function, const Body& body) {
  const std::lock_guard lock(simulation_mutex());
  try {
    body();
    return Reason::none;
  } catch (const Refusal& refusal) {
    if (!refusal.violation.empty()) record_violation(function + (": " + refusal.violation));
    return refusal.reason;
  }
}

}  // namespace keyfold::gpu::stand_in
