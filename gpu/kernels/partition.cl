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

// A work group sorts one tile of rows at a time in local memory, so that neighbouring work items
// write neighbouring places.
enum { kTileRowsPerItem = 8, kTileRows = kTileRowsPerItem * kMaxPartitioningItems };

typedef struct {
  u32 first;
  u32 rows;
  u32 ranks[kTileRowsPerItem];  // Of this work item's rows, in the sorted tile.
  KF_LOCAL u32* places;         // By rank, in the block that is written.
  KF_LOCAL u64* words;          // The same, for one column's values.
} Tile;

#define KF_EACH_TILE_ROW(tile, n, at)                                                   \
  KF_UNROLL                                                                             \
  for (u32 n = 0, at = kf_local_id(); n < kTileRowsPerItem; ++n, at += kf_local_size()) \
    if (at < (tile)->rows)

KF_FUNCTION void move_column(const Input* in, Source source, const Tile* tile, KF_GLOBAL u8* to) {
  if (source.kind == kNoValues) return;
  KF_EACH_TILE_ROW(tile, n, at) {
    tile->words[tile->ranks[n]] =
        load_unsigned(values_of(in, source), tile->first + at, source.width);
  }
  kf_barrier();
  KF_GLOBAL u8* values = to + column_of(to, source.column).values;
  KF_EACH_TILE_ROW(tile, n, at)
  store_unsigned(values, tile->places[at], source.width, tile->words[at]);
  kf_barrier();
}

// The rows go to the same range of the block `to`.
KF_KERNEL scatter_rows(KF_INPUT_PARAMETERS, KF_TABLE_PARAMETERS, u32 first, u32 end, u32 shift,
                       u32 partitions, const KF_GLOBAL u32* totals, const KF_GLOBAL u32* starts,
                       KF_GLOBAL u8* to) {
  KF_LOCAL_ARRAY u32 cursors[kMaxPartitions];
  // Each partition's rows in the tile, and then its first rank. The last word hands the ranks out.
  KF_LOCAL_ARRAY u32 runs[kMaxPartitions + 1];
  KF_LOCAL_ARRAY u32 places[kTileRows];
  KF_LOCAL_ARRAY u64 words[kTileRows];
  Input in;
  KF_OPEN_INPUT(in);
  const Table table = KF_TABLE;
  u32 before = first;
  u32 summed = 0;
  for (u32 p = kf_local_id(); p < partitions; p += kf_local_size()) {
    while (summed < p) before += totals[summed++];
    cursors[p] = before + starts[kf_group_id() * partitions + p];
  }

  const Share share = work_groups_share(first, end);
  Tile tile = {share.first, 0, {0}, places, words};
  for (; tile.first < share.end; tile.first += tile.rows) {
    tile.rows = at_most(share.end - tile.first, kTileRowsPerItem * kf_local_size());
    for (u32 p = kf_local_id(); p <= partitions; p += kf_local_size()) runs[p] = 0;
    kf_barrier();
    u32 partition[kTileRowsPerItem];
    KF_EACH_TILE_ROW(&tile, n, at) {
      const Row row = load_row(&in, tile.first + at);
      partition[n] = partition_of(&in, &table, &row, shift);
    }
    KF_EACH_TILE_ROW(&tile, n, at) tile.ranks[n] = kf_local_add32(runs + partition[n], 1);
    kf_barrier();
    for (u32 p = kf_local_id(); p < partitions; p += kf_local_size()) {
      cursors[p] += runs[p];
      runs[p] = kf_local_add32(runs + partitions, runs[p]);
    }
    kf_barrier();
    KF_EACH_TILE_ROW(&tile, n, at) {
      const u32 place = cursors[partition[n]] - 1 - tile.ranks[n];
      tile.ranks[n] += runs[partition[n]];
      places[tile.ranks[n]] = place;
    }
    KF_EACH_SOURCE(move_column(&in, source, &tile, to))
  }
}

#endif
