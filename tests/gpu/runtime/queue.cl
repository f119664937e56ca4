// The widths alternate, so that the arguments need padding, and the last one does not fill a word.
KF_KERNEL scale(KF_GLOBAL u64* words, u32 factor, u64 addend, KF_GLOBAL const u64* more,
                u32 count) {
  const u32 items = kf_group_count() * kf_local_size();
  for (u32 i = kf_group_id() * kf_local_size() + kf_local_id(); i < count; i += items) {
    words[i] = words[i] * factor + addend + (more != 0 ? more[i] : 0);
  }
}
