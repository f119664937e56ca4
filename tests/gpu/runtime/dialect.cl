// Between them, these kernels use every word of the dialect.

KF_KERNEL coordinates(KF_GLOBAL u64* out) {
  KF_GLOBAL u64* mine = out + 4 * (kf_group_id() * kf_local_size() + kf_local_id());
  mine[0] = kf_group_id();
  mine[1] = kf_group_count();
  mine[2] = kf_local_id();
  mine[3] = kf_local_size();
}

// The width in bytes, and 100 more if it is signed.
#define DESCRIBE(type) (sizeof(type) + ((type)(-1) < (type)0 ? 100 : 0))

KF_KERNEL types(KF_GLOBAL u64* out) {
  const u64 all[8] = {DESCRIBE(u8),  DESCRIBE(i8),  DESCRIBE(u16), DESCRIBE(i16),
                      DESCRIBE(u32), DESCRIBE(i32), DESCRIBE(u64), DESCRIBE(i64)};
  KF_UNROLL
  for (u32 i = 0; i < 8; ++i) out[i] = all[i];
}

#if KF_HAS_DOUBLES
KF_KERNEL arithmetic(KF_GLOBAL u64* words) {
  words[0] = kf_mul_hi(words[0], words[1]);
  words[1] = kf_as_u64((double)kf_as_float((u32)words[2]));
  words[2] = kf_as_u64(kf_as_double(words[3]) * kf_as_double(words[4]) + kf_as_double(words[5]));
}
#endif

KF_FUNCTION u64 opposite(KF_LOCAL u64* values) {
  return values[kf_local_size() - 1 - kf_local_id()];
}

// Reverses each group's words through local memory, and rotates them through global memory.
KF_KERNEL barriers(KF_GLOBAL u64* words) {
  KF_LOCAL_ARRAY u64 staged[64];
  KF_GLOBAL u64* ours = words + kf_group_id() * kf_local_size();
  staged[kf_local_id()] = ours[kf_local_id()];
  kf_barrier();
  ours[kf_local_id()] = opposite(staged);
  kf_barrier();
  const u64 next = ours[(kf_local_id() + 1) % kf_local_size()];
  kf_barrier();
  ours[kf_local_id()] = next;
}

// Each work item adds 1 to each narrow word and 2^32 to the first two wide ones. The old values of
// the additions and the maximum are summed in `olds`.
#define EXERCISE(space, narrow, wide, olds)                                                     \
  const u64 step = (u64)1 << 32;                                                                \
  kf_global_add64(olds, kf_##space##_add32(narrow, 1));                                         \
  kf_global_add64(olds + 1, kf_##space##_add64(wide, step));                                    \
  for (u32 old = kf_##space##_peek32(narrow + 1), seen;                                         \
       (seen = kf_##space##_cas32(narrow + 1, old, old + 1)) != old;)                           \
    old = seen;                                                                                 \
  for (u64 old = kf_##space##_peek64(wide + 1), seen;                                           \
       (seen = kf_##space##_cas64(wide + 1, old, old + step)) != old;)                          \
    old = seen;                                                                                 \
  kf_global_add64(olds + 2, kf_##space##_max64(wide + 2, (u64)(kf_local_id() + 1) << 57) == 0); \
  kf_global_add64(olds + 3, (u64)kf_##space##_add_double(wide + 3, 2.0))

KF_KERNEL global_atomics(KF_GLOBAL u64* out) {
  EXERCISE(global, (KF_GLOBAL u32*)out, out + 1, out + 5);
}

KF_KERNEL local_atomics(KF_GLOBAL u64* out) {
  KF_LOCAL_ARRAY u32 narrow[2];
  KF_LOCAL_ARRAY u64 wide[4];
  if (kf_local_id() < 2) narrow[kf_local_id()] = 0;
  if (kf_local_id() < 4) wide[kf_local_id()] = 0;
  kf_barrier();
  EXERCISE(local, narrow, wide, out + 5);
  kf_barrier();
  if (kf_local_id() == 0) out[0] = narrow[0] | (u64)narrow[1] << 32;
  if (kf_local_id() < 4) out[1 + kf_local_id()] = wide[kf_local_id()];
}
