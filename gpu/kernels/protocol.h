// What the host and the kernels agree on. It is compiled into both, after `u32` and `u64`.

// How a column's values are read.
enum {
  kNoValues,  // Only its validity matters.
  kBits,
  kSignedIntegers,
  kUnsignedIntegers,
  kFloats,
  kWideIntegers,  // 128 bits.
  kFixedBytes,
  kStrings,  // 32-bit offsets into `characters`.
};

// An Arrow array in a block. A block starts with one of these for each column, so an offset of 0
// says that there is no such buffer.
struct BlockColumn {
  u64 validity;
  u64 indices;  // Of a dictionary, 32 bits each. `values` then holds its entries.
  u64 values;
  u64 characters;
  u32 kind;
  u32 width;
};

// What `find_groups` tells the host.
struct Counters {
  u32 new_groups;
  u32 is_out_of_room;
  u64 new_string_bytes;
  u64 string_bytes_copied;
};

// What the kernels of import.cl tell the host about one column.
struct ImportReport {
  u32 has_bad_index;
  u32 has_bad_offsets;
  u64 characters;
};

// What one pass adds to a word or two of each row's state. Where it reads the state, it reads other
// words than it writes.
enum {
  kCountRows,
  kCountSkipped,
  kAddSigned,    // `other` is the carry. Of a float, the digit `flip` bins below the top.
  kAddUnsigned,  // The same.
  kAddWide,      // The same, for two words.
  kAddReal,
  kKeepGreatest,  // Word `other` of the value, among the rows that have won all words before it.
  kKeepTopBin,    // The highest bin that a float reaches.
  kPickCentre,    // Any value, for groups whose count at `other` is 0.
  kAddDistance,   // From the centre at `other`.
  kAddSquare,     // The same.
  kAddProduct,    // Of two distances, from the centres at `other` and after it.
};

// The words that an operation keeps for a group in a local or private table.
#define KF_WORDS_OF(operation)  \
  ((operation) == kAddWide ? 3U \
                           : ((operation) == kAddSigned || (operation) == kAddUnsigned ? 2U : 1U))

enum {
  kNoColumn = 0x7FFFFFFF,
  // The entries and words of a work group's table: 24 of the 32 KiB that every device has.
  kLocalEntries = 2048,
  kLocalWords = 2048,
  // An entry of a private table: its group, and up to three words.
  kPrivateEntryWords = 4,
};
