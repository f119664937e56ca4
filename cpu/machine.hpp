// What this process may use of the machine, a container's limits included.
#pragma once

#include <cstddef>
#include <string>

namespace keyfold::cpu {

std::size_t usable_cpus();
std::size_t usable_memory();
std::string processor_name();

}  // namespace keyfold::cpu
