// `keyfold devices`: what can run a query, and why each absent runtime is absent.
#pragma once

namespace keyfold::cli {

void print_devices();

}  // namespace keyfold::cli
