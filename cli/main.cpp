#include "cli/command.hpp"

int main(int argc, char** argv) { return keyfold::cli::run_command(argc, argv); }
