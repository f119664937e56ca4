// One atomic cannot update a state of several words that depend on each other. Such a state takes
// several phases, and these steps make it ready for the next. One row of each group does the work.

#ifdef KF_HAS_DOUBLES

// Raises the host's `BinnedSum` to the top bin at `top`, after which are its carries.
KF_FUNCTION void raise_bins(KF_GLOBAL u64* sum, KF_GLOBAL u64* top, u32 bins) {
  const u64 old = kf_global_peek64(sum);
  if (old == *top || kf_global_cas64(sum, old, *top) != old) return;
  const u64 steps = *top - old;
  for (u32 w = bins; w > 0; --w) {
    sum[w] = w > steps ? sum[w - steps] : 0;
    top[w] = w > steps ? top[w - steps] : 0;
  }
}

// Moves the centre of the host's `Moments` at `count` to the mean that they will have after this
// block. At `added` are the block's count and its sums of distances, which are left as zeros.
KF_FUNCTION void move_centres(KF_GLOBAL u64* count, KF_GLOBAL u64* added, u32 dimensions) {
  const u64 more = kf_global_peek64(added);
  if (more == 0 || kf_global_cas64(added, more, 0) != more) return;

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

#endif

// `flip` is the number of bins or of dimensions.
KF_FUNCTION void prepare_state(Operation operation, KF_GLOBAL u64* state) {
#ifdef KF_HAS_DOUBLES
  if (operation.term == kRaiseBins) {
    raise_bins(state + operation.target, state + operation.other, (u32)operation.flip);
  } else {
    move_centres(state + operation.target, state + operation.other, (u32)operation.flip);
  }
#endif
}
