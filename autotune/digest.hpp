#pragma once

#include <string>
#include <string_view>

namespace keyfold::autotune {

/// A hash of 128 bits in hexadecimal, fit for a file's name.
std::string digest(std::string_view text);

}  // namespace keyfold::autotune
