#pragma once

#include <optional>
#include <string>
#include <vector>

namespace keyfold::cli {

/// The known word that `typed` most likely stands for, if any is near enough to be a slip.
std::optional<std::string> nearest(const std::string& typed, const std::vector<std::string>& known);

}  // namespace keyfold::cli
