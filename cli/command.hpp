#pragma once

namespace keyfold::cli {

/// Runs the `keyfold` command with the arguments of a `main`. Returns the exit status: 0, or 1 if a
/// check failed, or 2 if the command could not run.
int run_command(int argc, const char* const* argv);

}  // namespace keyfold::cli
