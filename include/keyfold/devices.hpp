#pragma once

#include <string>
#include <vector>

#include "keyfold/export.hpp"

namespace keyfold {

struct Device {
  std::string id;    ///< What `Options::device` takes, such as "cpu".
  std::string name;  ///< The maker's name for it.
};

/// The devices that can run a query. The CPU is first.
KEYFOLD_API std::vector<Device> devices();

}  // namespace keyfold
