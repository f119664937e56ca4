#include "cli/heat_map.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <map>
#include <set>

namespace keyfold::cli {
namespace {

/// Backgrounds of the 256-colour palette, from green to red, and the slowdown up to which each
/// goes.
constexpr std::array<std::pair<double, int>, 7> kHeat{
    {{1.02, 40}, {1.07, 112}, {1.3, 148}, {2, 184}, {4, 214}, {10, 208}, {0, 196}}};

std::string heated(const std::string& cell, double slowdown) {
  static const bool kHasColour = isatty(STDOUT_FILENO) != 0 && std::getenv("NO_COLOR") == nullptr;
  if (!kHasColour) return cell;
  const auto* heat = std::find_if(kHeat.begin(), kHeat.end() - 1,
                                  [&](const auto& each) { return slowdown <= each.first; });
  return fmt::format("\x1b[30;48;5;{}m{}\x1b[0m", heat->second, cell);
}

std::string cell_of(const SweepPoint& point, double slowdown, const TuneResult& winner) {
  const bool is_winner = point.strategy == winner.strategy &&
                         point.groups_per_unit == winner.groups_per_unit &&
                         point.group_size == winner.group_size;
  const char mark = is_winner ? '#' : (point.step > 0 ? '*' : ' ');
  const int decimals = slowdown < 9.995 ? 2 : (slowdown < 99.95 ? 1 : 0);
  return heated(fmt::format("{:5.{}f}{}", std::min(slowdown, 9999.0), decimals, mark), slowdown);
}

}  // namespace

void print_heat_map(const TuneResult& result, const Sweep& sweep) {
  using Row = std::map<int, std::string>;  // By group size.
  std::map<std::string, std::map<int, Row>> grids;
  std::set<int> sizes;
  for (const SweepPoint& point : sweep.points) {
    grids[point.strategy][point.groups_per_unit][point.group_size] =
        cell_of(point, point.ms / sweep.points.front().ms, result);
    sizes.insert(point.group_size);
  }
  for (const auto& [strategy, rows] : grids) {
    fmt::print("\n{}: groups_per_unit down, group_size across\n     ", strategy);
    for (const int size : sizes) fmt::print("{:5} ", size);
    for (const auto& [groups_per_unit, row] : rows) {
      fmt::print("\n{:4} ", groups_per_unit);
      for (const int size : sizes) fmt::print("{}", row.contains(size) ? row.at(size) : "    - ");
    }
    fmt::print("\n");
  }
  fmt::print("\nTimes over the best.  * on the search's path  # the winner  - cannot launch\n");
}

}  // namespace keyfold::cli
