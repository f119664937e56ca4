// Drives the callbacks of a `UserFunction`.
#pragma once

#include "core/arrow/column_builder.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {

void add_to_user_states(const Pass& pass, const UserCall& call, const ValueVector& values);
void merge_user_states(const Pass& pass, const UserCall& call);
void finish_user_states(const UserCall& call, Words states, std::size_t rows, ColumnBuilder& out);

}  // namespace keyfold::core
