#pragma once

#include <string>
#include <string_view>

namespace keyfold::cli {

/// Text from a file or a driver, which cannot steer the terminal: every byte but printable ASCII is
/// written as \xNN.
std::string printable(std::string_view text);

}  // namespace keyfold::cli
