// The `keyfold` command. It exits with 0, with 1 if a check failed, and with 2 if it could not run.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <exception>

#include "cli/check.hpp"
#include "cli/devices.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::cli {
namespace {

constexpr int kCheckFailed = 1;
constexpr int kCouldNotRun = 2;

int run(int argc, char** argv) {
  CLI::App app("Lists and checks the devices on which keyfold runs GROUP BY.", "keyfold");
  app.set_version_flag("--version", std::string(version()));
  app.require_subcommand(1);

  bool as_json = false;
  CLI::App* devices = app.add_subcommand("devices", "List devices, and why a runtime is absent");
  devices->add_flag("--json", as_json, "Print one JSON object");

  CheckOptions options;
  CLI::App* check = app.add_subcommand("check", "Compare each GPU strategy with the CPU");
  check->add_option("--device", options.device, "An id from `devices`; by default every GPU");
  check->add_option("--rows", options.rows, "The rows of generated input")
      ->check(CLI::Range(1, 10'000'000))
      ->capture_default_str();

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kCouldNotRun;
  }
  if (check->parsed()) return check_devices(options) ? 0 : kCheckFailed;
  as_json ? print_devices_as_json() : print_devices();
  return 0;
}

}  // namespace
}  // namespace keyfold::cli

int main(int argc, char** argv) {
  try {
    return keyfold::cli::run(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "keyfold: %s\n", error.what());
    return keyfold::cli::kCouldNotRun;
  }
}
