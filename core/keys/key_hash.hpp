#pragma once

#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"

namespace keyfold::core {

/// Hashes each key, alike with and without its words of null bits, and keeps the bits in `mask`.
///
/// Partitions use the high 32 bits and tables the low 32. They must not overlap: results come out
/// partition by partition, and are often grouped again.
void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead = nullptr);

}  // namespace keyfold::core
