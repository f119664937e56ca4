// A shortcut for the accumulators that keep the best of a group's rows.
//
// The nth row of a group wins with a chance of 1 in n. While groups are small, the branch on that
// is often mispredicted, and each winning string is copied. If the rows also come in runs of one
// group, all but the best of each run are ruled out first, with no branch. That takes a *rough
// rank* of each row: a word that is less than another row's only if the row loses to it.
#pragma once

#include "core/states/pass.hpp"

namespace keyfold::core {

/// Whether `picks_run_leaders` would pay, judging by a sample of the rows.
bool has_runs_of_small_groups(const Pass& pass);

/// The rows of `pass` that have the greatest of the `ranks` in their run. It overwrites the ranks
/// of the rows that `pass` skips.
RowMask leaders_of_runs(const Pass& pass, PerRow<Word>& ranks);

/// Has the effect of `pass.run(step)`, for a `step` that keeps the best row. `rank_of(row)` is
/// called for skipped rows too.
template <typename RankOf, typename Step>
void run_keeping_best(Pass pass, const RankOf rank_of, const Step step) {
  RowMask leaders;
  if (pass.picks_run_leaders) {
    if (pass.counts_rows) pass.count_rows();
    PerRow<Word> ranks;
    for_each_in_steps(pass.lookahead, pass.rows, [&](std::size_t i) { ranks[i] = rank_of(i); });
    leaders = leaders_of_runs(pass, ranks);
    pass.mask = &leaders;
    pass.counts_rows = false;
  }
  pass.run<1>(step);
}

}  // namespace keyfold::core
