// Wrong on purpose, in ways that a CPU forgives.

KF_KERNEL skips_barrier(KF_GLOBAL u64* words) {
  if (kf_local_id() != 0) kf_barrier();
}

KF_KERNEL writes_past_end(KF_GLOBAL u64* words) { words[2] = 0; }

KF_KERNEL misaligns(KF_GLOBAL u64* words) { *(KF_GLOBAL u64*)((KF_GLOBAL u8*)words + 1) = 0; }

KF_KERNEL reads_unset_local(KF_GLOBAL u64* words) {
  KF_LOCAL_ARRAY u64 unset[1];
  words[0] = kf_local_peek64(unset);
}

KF_KERNEL trusts_its_swap(KF_GLOBAL u64* words) {
  const u64 old = kf_global_peek64(words);
  kf_global_cas64(words, old, old + 1);
}
