#include "core/states/run_leaders.hpp"

#include <algorithm>

namespace keyfold::core {
namespace {

/// They are consecutive, since rows at even distances may all be the last of their runs.
constexpr std::size_t kRunSampleRows = 32;
/// In a group of more rows, a win is so rare that the plain loop is faster.
constexpr Word kSmallGroupRows = 32;

}  // namespace

bool has_runs_of_small_groups(const Pass& pass) {
  if (pass.table.sharing != Sharing::none || pass.rows <= kRunSampleRows) return false;
  const Words states{pass.table.hot, pass.table.stride};
  std::size_t fitting = 0;
  for (std::size_t i = pass.rows - kRunSampleRows; i < pass.rows; ++i) {
    if (pass.mask != nullptr && !pass.mask->test(i)) continue;  // Its id may be another table's.
    const GroupId id = pass.ids[i];
    const bool is_small = states[id][StateLayout::kRowCount] < kSmallGroupRows;
    fitting += is_small && id == pass.ids[i - 1] ? 1 : 0;
  }
  return 2 * fitting >= kRunSampleRows;
}

RowMask leaders_of_runs(const Pass& pass, PerRow<Word>& ranks) {
  for_each_not_in(pass.mask, pass.rows, [&](std::size_t i) { ranks[i] = 0; });
  const GroupId* ids = pass.ids;
  GroupId group = 0;
  Word best = 0;
  const auto carry_best_to = [&](std::size_t row, Word rank) {
    const Word if_same_run = Word{0} - Word{std::exchange(group, ids[row]) == ids[row]};
    return best = std::max(best & if_same_run, rank);
  };
  PerRow<Word> best_so_far;
  for (std::size_t i = 0; i < pass.rows; ++i) best_so_far[i] = carry_best_to(i, ranks[i]);
  // Going back, each row learns the best of its whole run.
  RowMask leaders;
  leaders.assign(pass.rows,
                 [&](std::size_t i) { return ranks[i] == carry_best_to(i, best_so_far[i]); });
  leaders.intersect(pass.mask);
  return leaders;
}

}  // namespace keyfold::core
