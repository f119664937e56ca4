#pragma once

#include <string>

#include "core/arrow/column_reader.hpp"

namespace keyfold::detail {

/// The value in row 0 of the vector that `reader` is at, which is not null, as text. Text and
/// binary come back as their bytes; timestamps are in UTC.
std::string value_text(const core::ColumnReader& reader, const core::Type& type);

/// What `value_text` gave, made safe and short for a terminal.
std::string printable(std::string_view text, const core::Type& type);

}  // namespace keyfold::detail
