// The drivers' side of stand_in.hpp.
#pragma once

#include <string>
#include <string_view>

#include "tests/gpu/stand_in/stand_in.hpp"

namespace keyfold::gpu::stand_in {

/// Counts a call, and returns whether a test wants it to fail.
bool is_to_fail(Call call);
void count_handles(const std::string& kind, int change);
void count_bytes_read(std::size_t bytes);
void count_bytes_loaded(std::size_t bytes);
void count_stall();
void record_violation(const std::string& text);
void record_compiler_options(std::vector<std::string> options);
/// The bytes of a device that a `Crowding` leaves to keyfold.
std::size_t uncrowded_bytes();
/// Whether STAND_IN_FAULT names this fault.
bool has_fault(std::string_view name);

/// Counts as a live handle while it exists.
class Counted {
 public:
  explicit Counted(const char* kind) : kind_(kind) { count_handles(kind_, 1); }
  Counted(const Counted&) = delete;
  Counted& operator=(const Counted&) = delete;
  ~Counted() { count_handles(kind_, -1); }

 private:
  const char* kind_;
};

}  // namespace keyfold::gpu::stand_in
