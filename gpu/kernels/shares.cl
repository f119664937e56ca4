// What all kernels use: their share of the work, and bits and bytes in the device's memory.

typedef struct BlockColumn BlockColumn;
typedef const KF_GLOBAL u8* Bytes;

#define KF_SIGN_BIT ((u64)1 << 63)

// The items that a work item takes.
typedef struct {
  u32 first;
  u32 end;
  u32 step;
} Share;

#define KF_FOR_EACH(item, share) for (u32 item = share.first; item < share.end; item += share.step)

KF_FUNCTION u32 at_most(u64 value, u32 limit) { return value < limit ? (u32)value : limit; }

// A work group takes consecutive items, so that it meets few groups of clustered input.
KF_FUNCTION Share work_groups_share(u32 first, u32 end) {
  const u32 per_group = (end - first + kf_group_count() - 1) / kf_group_count();
  const u64 group_first = first + (u64)per_group * kf_group_id();
  const Share share = {at_most(group_first, end), at_most(group_first + per_group, end), 1};
  return share;
}

// Within that share, neighbours take neighbouring items on a GPU, and a run each on a CPU.
KF_FUNCTION Share consecutive_share(u32 first, u32 end) {
  Share share = work_groups_share(first, end);
#ifdef KF_CPU_DEVICE
  const u32 per_item = (share.end - share.first + kf_local_size() - 1) / kf_local_size();
  share.first = at_most(share.first + (u64)per_item * kf_local_id(), share.end);
  share.end = at_most((u64)share.first + per_item, share.end);
#else
  share.first = at_most((u64)share.first + kf_local_id(), share.end);
  share.step = kf_local_size();
#endif
  return share;
}

// On a GPU all work groups sweep over the items together, and so share what is in the L2 cache.
KF_FUNCTION Share sweeping_share(u32 first, u32 end) {
#ifdef KF_CPU_DEVICE
  return consecutive_share(first, end);
#else
  const Share share = {at_most(first + (u64)kf_group_id() * kf_local_size() + kf_local_id(), end),
                       end, kf_group_count() * kf_local_size()};
  return share;
#endif
}

KF_FUNCTION Share share_of(u32 items) { return sweeping_share(0, items); }

KF_FUNCTION BlockColumn column_of(Bytes block, u32 index) {
  return ((const KF_GLOBAL BlockColumn*)block)[index];
}

KF_FUNCTION u32 bit_at(Bytes bitmap, u32 at) { return (bitmap[at / 8] >> (at % 8)) & 1; }

// The first bytes of `count`, up to 8, as a little-endian word.
KF_FUNCTION u64 load_bytes(Bytes bytes, u32 count) {
  u64 word = 0;
  for (u32 i = 0; i < count && i < 8; ++i) word |= (u64)bytes[i] << (8 * i);
  return word;
}

// For a width of 1, 2, 4 or 8 bytes.
KF_FUNCTION u64 load_unsigned(Bytes array, u64 at, u32 width) {
  if (width == 8) return ((const KF_GLOBAL u64*)array)[at];
  if (width == 4) return ((const KF_GLOBAL u32*)array)[at];
  return width == 2 ? ((const KF_GLOBAL u16*)array)[at] : array[at];
}

KF_FUNCTION void store_unsigned(KF_GLOBAL u8* array, u64 at, u32 width, u64 value) {
  if (width == 8) ((KF_GLOBAL u64*)array)[at] = value;
  if (width == 4) ((KF_GLOBAL u32*)array)[at] = (u32)value;
  if (width == 2) ((KF_GLOBAL u16*)array)[at] = (u16)value;
  if (width == 1) array[at] = (u8)value;
}
