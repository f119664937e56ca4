#pragma once

#include "keyfold/keyfold.h"
#include "keyfold/user_function.hpp"

namespace keyfold::c {

UserFunction read_user_function(const KeyfoldUserFunction& function);

}  // namespace keyfold::c
