// `keyfold devices`: what can run a query, and why each absent runtime is absent.
#pragma once

namespace keyfold::cli {

void print_devices();
void print_devices_as_json();

}  // namespace keyfold::cli
