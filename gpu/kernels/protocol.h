// What the host and the kernels agree on. It is compiled into both, after `u32` and `u64`.

// A column, a word of a slot, a slot or a cache entry that is not there.
enum { kNone = 0x7FFFFFFF };

// ---- Input ----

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
// says that there is no such buffer. Under CUDA and HIP an offset may lead out of the block, to a
// caller's buffer.
struct BlockColumn {
  u64 validity;
  u64 indices;  // Of a dictionary, 32 bits each. `values` then holds its entries.
  u64 values;
  u64 characters;
  u32 kind;
  u32 width;
  u64 first_bit;  // Where row 0 lies in `validity`, and in `values` if those are bits.
};

// What the kernels of import.cl tell the host about one column.
struct ImportReport {
  u32 has_bad_index;
  u32 has_bad_offsets;
  u32 has_long_strings;
  u32 unused;
  u64 characters;
};

// A longer string does not fit the two words of a key's cell, and lies in the table's text.
enum { kMaxShortString = 15 };

// ---- The shape of a query ----

// A column, with all that decides how it is read.
struct Source {
  u32 column;  // Or `kNone`.
  u32 kind;
  u32 width;
  u32 may_be_null;
  u32 is_indexed;
};

// What a piece puts into a word of a key.
enum { kValueBytes, kNullBit, kCellText, kCellLength };

struct KeyPiece {
  struct Source source;
  u32 role;
  u32 word;
  u32 shift;       // In bits.
  u32 first_byte;  // For `kValueBytes`: which of the value's bytes, and how many.
  u32 bytes;
};

// What a row gives to an operation.
enum {
  kOne,
  kOneIfSkipped,
  kInteger,  // XORed with `flip`.
  kWideInteger,
  kReference,  // Where the value lies in the table's text: 32 bits of offset, and 32 of length.
  kReal,
  kOrderedReal,  // XORed with `flip`.
  kTopBin,       // The highest bin of a reproducible sum that a float reaches.
  kDigit,        // Its digit `flip` bins below the group's top.
  kCentre,       // Any value, for groups whose count at `other` is 0.
  kDistance,     // From the centre at `other`.
  kSquare,       // The same.
  kProduct,      // Of two distances, from the centres at `other` and after it.
  // These give nothing. One row of each group makes its state ready for the next phase.
  kRaiseBins,
  kMoveCentres,
};

// How the terms of an operation combine. For each of them, zero is neutral.
enum {
  kCount,
  kAddSigned,    // `other` is the word that counts how often the sum wraps.
  kAddUnsigned,  // The same.
  kAddWide,      // The same, for two words.
  kAddReal,
  kOr,
  kXor,
  kGreatest,
  kBestReference,  // The least value wins if the lowest bit of `flip` is set.
  kFirstReference,
};

// Folds a term of each row into a word or two of its group's state. It reads no word that an
// operation of the same phase writes.
struct Operation {
  u32 term;
  u32 combination;
  u32 target;
  u32 other;
  u32 cached;  // Its first word in a cache entry.
  struct Source x;
  struct Source y;
  struct Source filter;
  u64 flip;
};

// One phase of a query. In memory it is followed by its operations, its key's pieces in the order
// of their words, and for each word and the end the index of its first piece.
struct Shape {
  u32 phase;
  u32 key_words;
  u32 strings;  // The key's first words are this many cells.
  u32 slot_words;
  u32 cached_words;  // Those of a cache entry, without its key.
  u32 operations;
  u32 pieces;
  struct Source only_key;  // No column unless the key has exactly one.
};

// What a launch of `aggregate` tells the host. It is followed by a word for each column, which says
// where the column's values start in the table's text, and then by the shapes.
struct Report {
  u32 new_groups;
  u32 deferred_rows;
  u32 has_met_secret;
  u32 unused;
};

// The most partitions of a block: partition.cl keeps a counter for each in local memory.
enum { kMaxPartitions = 512, kMaxPartitioningItems = 256 };

// ---- The table ----

// What `survey_table` finds. It is followed by the indices, of 32 bits each, of a slot's
// references.
struct Survey {
  u64 least_complement;  // Of the keys that are one word and not null, as biased integers.
  u64 greatest;
  u64 text_bytes;
  u64 text_copied;  // By `compact_text`.
};

// ---- Results ----

// How a value of the result is made of a slot.
enum {
  kFromWord,  // XORed with `flip`, and shifted by `first_byte`.
  kFromCount,
  kFromOrderedReal,
  kFromExactSum,  // A decimal128.
  kFromMean,
  kFromKeyBytes,
  kFromCell,
  kFromReference,
};

// What makes it null.
enum { kNeverNull, kNullIfBit, kNullIfNoCell, kNullIfNoRows };

// Words are counted from the start of the slot.
struct OutputColumn {
  u64 flip;
  u32 form;
  u32 combination;  // Of the sum, if it is made of one.
  u32 word;
  u32 first_byte;
  u32 width;  // Of a value or an offset; 0 for a bit.
  u32 carry;  // Or `kNone`.
  u32 rows;
  u32 skipped;  // Or `kNone`.
  u32 null_test;
  u32 null_bit;
  // The kernels set these.
  u32 null_count;
  u32 needs_host;  // A value overflows, or only the host can round it as it would its own.
};

// A work item of `list_groups` looks at so many slots, and one of `write_strings` writes so many.
enum { kSlotsPerItem = 32, kStringsPerItem = 128 };
