#include "python/command.hpp"

#include <nanobind/stl/vector.h>

#include <cstdio>
#include <vector>

#include "python/gil.hpp"
#ifdef KEYFOLD_HAS_COMMAND
#include "cli/command.hpp"
#endif

namespace keyfold::python {
namespace {

int run_command([[maybe_unused]] const std::vector<nanobind::bytes>& arguments) {
#ifdef KEYFOLD_HAS_COMMAND
  std::vector<const char*> argv{"keyfold"};
  for (const nanobind::bytes& argument : arguments) argv.push_back(argument.c_str());
  const WithoutGil without_gil;
  return cli::run_command(static_cast<int>(argv.size()), argv.data());
#else
  std::fputs(
      "keyfold: the package was built without this command; install CLI11 (Debian: "
      "libcli11-dev), and then keyfold again\n",
      stderr);
  return 2;
#endif
}

}  // namespace

void bind_command(nanobind::module_& module) {
  module.def("run_command", run_command, nanobind::arg("arguments"));
}

}  // namespace keyfold::python
