#pragma once

#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"

namespace keyfold::core {

/// Lists those of `rows` whose key is not `stored[ids[row]]`. `rows` may lie in `storage`.
RowList find_mismatches(const KeyLayout& layout, const KeyVector& keys, RowList rows, Words stored,
                        const GroupId* ids, RowIndex* storage, Lookahead* lookahead = nullptr);

}  // namespace keyfold::core
