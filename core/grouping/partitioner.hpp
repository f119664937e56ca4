#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/grouping/run.hpp"

namespace keyfold::core {

/// Copies rows of any format, with their long strings, to partitions chosen by their hashes. For
/// one thread.
class Partitioner {
 public:
  struct Settings {
    unsigned used_bits = 0;  ///< High bits of the hash to pass over.
    unsigned bits = 0;       ///< The bits after those choose the partition; 0 makes only one.
    /// Each gives the pages of an equal stripe of the partitions. They outlive the partitioner.
    std::span<Arena> arenas;
    /// True if there will be too many rows for the cache: they go past it, to larger pages.
    bool is_bulk = false;
  };

  Partitioner(const Context& context, Settings settings);
  Partitioner(const Partitioner&) = delete;
  Partitioner& operator=(const Partitioner&) = delete;
  ~Partitioner();

  /// Adds the `picked` rows. `hashes` may be null if there is one partition.
  void add(const RowVector& rows, const Word* hashes, RowList picked,
           Lookahead* lookahead = nullptr);

  std::size_t bytes() const;
  /// All that was added, in `2^bits` partitions.
  std::vector<Runs> finish() &&;

 private:
  class FormatWriter;

  const Context& context_;
  Settings settings_;
  std::vector<std::unique_ptr<FormatWriter>> writers_;
};

}  // namespace keyfold::core
