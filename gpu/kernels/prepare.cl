// One atomic cannot update a state of several words that depend on each other. Such a state takes
// several passes, and these kernels make it ready for the next.

// Before `kKeepGreatest` with the same parameters: where a row is about to win a word, the `count`
// less significant ones belong to a value that has lost.
KF_KERNEL forget_losers(KF_PASS_PARAMETERS, u32 count) {
  const Pass pass = KF_PASS;
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    KF_GLOBAL u64* word = state_of(&pass, ids[row]) + target;
    Term term;
    if (!term_of(&pass, operation, row, ids[row], &term) || term.low <= *word) continue;
    // The only value written is 0, so a swap that fails has nothing left to do.
    for (u32 w = 1; w <= count; ++w) kf_global_cas64(word - w, kf_global_peek64(word - w), 0);
  }
}

#ifdef KF_HAS_DOUBLES

// Raises the host's `BinnedSum` at `target` to the top bin at `other`, after which are its carries.
// One row of each group does it.
KF_KERNEL raise_bins(KF_PASS_PARAMETERS, u32 bins) {
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    KF_GLOBAL u64* state = states + (u64)ids[row] * state_words;
    const u64 old = kf_global_peek64(state + target);
    const u64 top = state[other];
    if (old == top || kf_global_cas64(state + target, old, top) != old) continue;
    const u64 steps = top - old;
    for (u32 w = bins; w > 0; --w) {
      state[target + w] = w > steps ? state[target + w - steps] : 0;
      state[other + w] = w > steps ? state[other + w - steps] : 0;
    }
  }
}

// Moves the centre of the host's `Moments` at `target` to the mean that they will have after this
// block. At `other` are the block's count and its sums of distances, which one row of each group
// takes and leaves as zeros.
KF_KERNEL move_centres(KF_PASS_PARAMETERS, u32 dimensions) {
  const Pass pass = KF_PASS;
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    KF_GLOBAL u64* added = state_of(&pass, ids[row]) + other;
    const u64 more = kf_global_peek64(added);
    if (more == 0 || kf_global_cas64(added, more, 0) != more) continue;

    KF_GLOBAL u64* count = state_of(&pass, ids[row]) + target;
    KF_GLOBAL u64* centres = count + 1;
    KF_GLOBAL u64* sums = centres + dimensions;
    KF_GLOBAL u64* products = sums + dimensions;
    const double size = (double)*count;
    *count += more;
    double sum[2] = {0, 0};
    double shift[2] = {0, 0};
    for (u32 i = 0; i < dimensions; ++i) {
      const double centre = kf_as_double(centres[i]);
      sum[i] = kf_as_double(sums[i]);
      const double mean = centre + (sum[i] + kf_as_double(added[1 + i])) / (double)*count;
      shift[i] = mean - centre;
      centres[i] = kf_as_u64(mean);
      sums[i] = kf_as_u64(sum[i] - size * shift[i]);
      added[1 + i] = 0;
    }
    for (u32 i = 0; i < dimensions; ++i) {
      for (u32 j = i; j < dimensions; ++j) {
        kf_own_add_double(products + i + j,
                          shift[i] * (size * shift[j] - sum[j]) - shift[j] * sum[i]);
      }
    }
  }
}

#endif
