// What this process may use of the machine, a container's limits included.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

namespace keyfold::detail {

/// The CPUs on which the process may run. This and the address space are as of at most a
/// millisecond ago.
std::size_t allowed_cpus();
/// Those of them that its quota of time can keep busy.
std::size_t usable_cpus();

struct UsableMemory {
  std::size_t total = 0;  ///< The least of the machine's memory and its control groups' limits.
  std::size_t left = 0;   ///< Less what is in use and cannot be reclaimed.
};

/// Reads the `proc` and `sys` folders under `root`.
UsableMemory read_usable_memory(const std::string& root);
/// That of this process, as of at most a tenth of a second ago.
UsableMemory usable_memory();
/// What the process may still map, if `RLIMIT_AS` or `RLIMIT_DATA` limits it.
std::optional<std::size_t> address_space_left();

std::string processor_name();

}  // namespace keyfold::detail
