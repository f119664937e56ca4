// Radix partitioning, for a table that is far larger than the L2 cache. A block's rows are sorted
// by the upper bits of their home slots, into a second block. `aggregate` then sweeps through the
// table instead of leaping about in it, and a work group meets so few groups that they fit its
// cache.
//
// Both kernels are launched with the same work groups, which take the same rows in both. Only a
// specialised program has them, and only columns of plain values without nulls are moved.

#ifdef KF_SPECIALISED

KF_FUNCTION u32 partition_of(const Input* in, const Table* table, const Row* row, u32 shift) {
  const Key key = key_of(in, row);
  Digest digest;
  digest_key(in, table, &key, true, &digest);
  return home_of(table, digest) >> shift;
}

// Counts each partition's rows in `totals`, which starts as zeros. Each work group notes in
// `starts` how many rows of other groups come before its own.
KF_KERNEL count_partitions(KF_INPUT_PARAMETERS, KF_TABLE_PARAMETERS, u32 first, u32 end, u32 shift,
                           u32 partitions, KF_GLOBAL u32* totals, KF_GLOBAL u32* starts) {
  KF_LOCAL_ARRAY u32 counts[kMaxPartitions];
  Input in;
  KF_OPEN_INPUT(in);
  const Table table = KF_TABLE;
  for (u32 p = kf_local_id(); p < partitions; p += kf_local_size()) counts[p] = 0;
  kf_barrier();
  const Share share = consecutive_share(first, end);
  KF_FOR_EACH(index, share) {
    const Row row = load_row(&in, index);
    kf_local_add32(counts + partition_of(&in, &table, &row, shift), 1);
  }
  kf_barrier();
  for (u32 p = kf_local_id(); p < partitions; p += kf_local_size()) {
    starts[kf_group_id() * partitions + p] = kf_global_add32(totals + p, counts[p]);
  }
}

KF_FUNCTION void move_value(Source source, const Row* row, KF_GLOBAL u8* to, u32 place) {
  if (source.kind == kNoValues) return;
  store_unsigned(to + column_of(to, source.column).values, place, source.width,
                 row->words[source.column]);
}

// The rows go to the same range of the block `to`.
KF_KERNEL scatter_rows(KF_INPUT_PARAMETERS, KF_TABLE_PARAMETERS, u32 first, u32 end, u32 shift,
                       u32 partitions, const KF_GLOBAL u32* totals, const KF_GLOBAL u32* starts,
                       KF_GLOBAL u8* to) {
  KF_LOCAL_ARRAY u32 cursors[kMaxPartitions];
  Input in;
  KF_OPEN_INPUT(in);
  const Table table = KF_TABLE;
  u32 before = first;
  u32 summed = 0;
  for (u32 p = kf_local_id(); p < partitions; p += kf_local_size()) {
    while (summed < p) before += totals[summed++];
    cursors[p] = before + starts[kf_group_id() * partitions + p];
  }
  kf_barrier();
  const Share share = consecutive_share(first, end);
  KF_FOR_EACH(index, share) {
    const Row row = load_row(&in, index);
    const u32 place = kf_local_add32(cursors + partition_of(&in, &table, &row, shift), 1);
    KF_EACH_SOURCE(move_value(source, &row, to, place))
  }
}

#endif
