// A `UserFunction`, made into a function like the built-in ones.
#pragma once

#include "core/functions/function.hpp"
#include "keyfold/user_function.hpp"

namespace keyfold::core {

/// Throws `invalid_argument` if it is incomplete, or does not take that many columns.
Function describe_user_function(const UserFunction& user, std::size_t columns);
/// Unlike the others, it may take another type for each argument.
Domain domain_of(const UserFunction& user, std::size_t argument);

}  // namespace keyfold::core
