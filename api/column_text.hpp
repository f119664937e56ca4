#pragma once

#include <optional>
#include <string>

#include "core/arrow/array_tree.hpp"

namespace keyfold::detail {

/// The value in row 0 of the vector that `reader` is at, which is not null, as text. Text and
/// Such as "2.50", "[9, 7]" or "{a: 1, b: null}". None for a null.
std::optional<std::string> value_text(core::ArrayTree::Place value);

/// What `value_text` gave, made safe and short for a terminal.
std::string printable(std::string_view text, const core::Type& type);

}  // namespace keyfold::detail
