#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/grouping/run.hpp"
#include "core/spill/spill_file.hpp"

namespace keyfold::core {

/// Runs in a spill file, first in, first out. For one thread at a time.
///
/// A run is a `Header`, a table of its pages, and those pages just as they were in memory. So
/// memory holds only the numbers of the file's blocks, however much is spilled. A block is free
/// again as soon as it has been read.
class SpilledRuns {
 public:
  struct Header {
    RowFormat format;
    Word row_pages, string_pages;
    Word row_bytes, string_bytes;
    Word table_checksum;
    Word checksum;
  };

  /// The memory that a run is read into.
  struct Room {
    Page rows;
    Page strings;
  };

  explicit SpilledRuns(const Context& context);
  SpilledRuns(const SpilledRuns&) = delete;
  SpilledRuns& operator=(const SpilledRuns&) = delete;
  ~SpilledRuns();

  bool empty() const { return read_at_ == write_at_; }
  /// If it throws, nothing has changed.
  void push(const Run& run);
  /// The two steps of taking the first run out. The caller finds room between them.
  Header read_header();
  Run read_pages(const Header& header, const Room& room);

 private:
  Word checksum_of(const Header& header, std::size_t position) const;
  /// Calls `transfer(pieces, offset in the file)` for each block's part of the bytes from
  /// `position` on. Returns their end.
  template <typename Transfer>
  std::size_t by_block(std::span<const iovec> pieces, std::size_t position,
                       const Transfer& transfer);
  void read(std::span<const iovec> pieces);

  const Context& context_;
  const std::size_t block_bytes_;
  std::shared_ptr<SpillFile> file_;
  std::vector<SpillFile::Block> blocks_;
  std::size_t freed_blocks_ = 0;
  std::size_t read_at_ = 0;
  std::size_t write_at_ = 0;
};

}  // namespace keyfold::core
