#include "cli/command.hpp"

#include <fmt/ranges.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <exception>

#include "cli/check.hpp"
#include "cli/devices.hpp"
#include "cli/json.hpp"
#include "cli/nearest.hpp"
#include "cli/printable.hpp"
#include "cli/tune.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::cli {
namespace {

constexpr int kCheckFailed = 1;
constexpr int kCouldNotRun = 2;

CLI::App* add_tune(CLI::App& app, TuneCommand& command) {
  CLI::App* tune = app.add_subcommand("tune", "Find each GPU's fastest configurations");
  TuneOptions& options = command.options;
  std::vector<CLI::Option*> others{
      tune->add_option("--device", options.device, "An id from `devices`; by default every GPU"),
      tune->add_option("--groups", options.groups,
                       "Numbers of groups; by default six, from 1 to 2^20")
          ->check(CLI::Range(1, static_cast<int>(TuneOptions::kMaxGroups))),
      tune->add_option("--shape", options.shape,
                       "sum, count, mean or text; by default all four, or sum with --record"),
      tune->add_flag("--exhaustive", options.exhaustive, "Also time and draw every configuration"),
      tune->add_option(
          "--record", options.record,
          "Write the sweep to this file; needs --exhaustive, one GPU and one number of groups")};
  for (CLI::Option* alone : {
           tune->add_option("--replay", command.replay, "Run the search on a recorded sweep"),
           tune->add_flag("--show", command.show, "List the winners in the cache"),
           tune->add_flag("--clear", command.clear, "Empty the cache"),
       }) {
    for (CLI::Option* other : others) alone->excludes(other);
    others.push_back(alone);
  }
  tune->add_flag("--json", command.as_json, "Print one JSON object");
  return tune;
}

/// Throws if the first argument is neither a flag nor a verb. CLI11 would only ask for a verb.
void check_verb(const CLI::App& app, const std::string& word) {
  std::vector<std::string> verbs;
  for (const CLI::App* verb : app.get_subcommands({})) verbs.push_back(verb->get_name());
  if (word.starts_with('-') || std::ranges::count(verbs, word) > 0) return;
  const std::optional<std::string> meant = nearest(word, verbs);
  throw CLI::ParseError(
      fmt::format("keyfold: unknown verb '{}'; {}", printable(word),
                  meant ? fmt::format("did you mean '{}'?", *meant)
                        : fmt::format("the verbs are {}", fmt::join(verbs, ", "))),
      kCouldNotRun);
}

int run(int argc, const char* const* argv) {
  CLI::App app("Lists, checks and tunes the devices on which keyfold runs GROUP BY.", "keyfold");
  app.set_version_flag("--version", std::string(version()));
  app.require_subcommand(1);

  bool as_json = false;
  CLI::App* devices = app.add_subcommand("devices", "List devices, and why a runtime is absent");
  devices->add_flag("--json", as_json, "Print one JSON object");

  CheckOptions options;
  CLI::App* check = app.add_subcommand("check", "Compare each GPU strategy with the CPU");
  check->add_option("--device", options.device, "An id from `devices`; by default every GPU");
  check
      ->add_option("--rows", options.rows,
                   "The rows of generated input; two cases take 64 times as many, up to 20 million")
      ->check(CLI::Range(1, 10'000'000))
      ->capture_default_str();

  TuneCommand command;
  const CLI::App* tune = add_tune(app, command);

  try {
    if (argc > 1) check_verb(app, argv[1]);
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kCouldNotRun;
  }
  if (check->parsed()) return check_devices(options) ? 0 : kCheckFailed;
  if (tune->parsed()) {
    run_tune(command);
  } else {
    as_json ? print_devices_as_json() : print_devices();
  }
  return 0;
}

}  // namespace

int run_command(int argc, const char* const* argv) {
  int status = kCouldNotRun;
  try {
    status = run(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "keyfold: %s\n", printable(error.what()).c_str());
  }
  std::fflush(stdout);
  return status;
}

}  // namespace keyfold::cli
