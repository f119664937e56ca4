#include "core/spill/spilled_runs.hpp"

#include <algorithm>

#include "core/grouping/row_codec.hpp"
#include "core/keys/string_cell.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core {
namespace {

/// A page, as it was when it was written.
struct PageEntry {
  Word address;
  Word bytes;
  Word checksum;
};

template <typename T>
iovec bytes_of(T* items, std::size_t count) {
  return {items, count * sizeof(T)};
}

Word checksum(const iovec& bytes, Word seed = 0) {
  return XXH3_64bits(bytes.iov_base, bytes.iov_len) + seed;
}

/// Points each long string at where its page now is. `pages` lie end to end from `now` on, and hold
/// the strings in the order of the rows.
void recompute_pointers(Word* rows, std::size_t count, std::size_t stride,
                        std::span<const std::size_t> cells, const PageEntry* page,
                        const std::byte* now) {
  for (Word* row = rows; row != rows + count * stride; row += stride) {
    for (const std::size_t cell : cells) {
      if (!string_cell::is_long(row + cell)) continue;
      for (; row[cell] - page->address >= page->bytes; ++page) now += page->bytes;
      store(row + cell, now + (row[cell] - page->address));
    }
  }
}

}  // namespace

SpilledRuns::SpilledRuns(const Context& context)
    : context_(context), block_bytes_(context.tuning().spill_block_bytes) {}

SpilledRuns::~SpilledRuns() {
  if (file_ != nullptr) file_->free(std::span(blocks_).subspan(freed_blocks_));
}

// With its place in it, so that what an earlier use of a block left there does not pass.
Word SpilledRuns::checksum_of(const Header& header, std::size_t position) const {
  Header summed = header;
  summed.checksum = position;
  return checksum(bytes_of(&summed, 1), reinterpret_cast<std::uintptr_t>(this));
}

template <typename Transfer>
std::size_t SpilledRuns::by_block(std::span<const iovec> pieces, std::size_t position,
                                  const Transfer& transfer) {
  std::vector<iovec> part;
  std::size_t start = position;
  const auto flush = [&] {
    if (start / block_bytes_ == blocks_.size()) blocks_.push_back(file_->allocate());
    transfer(std::span(part), blocks_[start / block_bytes_] * block_bytes_ + start % block_bytes_);
    part.clear();
    start = position;
  };
  for (iovec rest : pieces) {
    while (rest.iov_len > 0) {
      const std::size_t bytes = std::min(rest.iov_len, block_bytes_ - position % block_bytes_);
      part.push_back({rest.iov_base, bytes});
      rest = {static_cast<char*>(rest.iov_base) + bytes, rest.iov_len - bytes};
      if ((position += bytes) % block_bytes_ == 0) flush();
    }
  }
  if (!part.empty()) flush();
  return position;
}

void SpilledRuns::push(const Run& run) {
  const RowFormat& format = run.format;
  Header header{format, run.pages.size(), run.strings.size(), run.bytes() - run.string_bytes, 0, 0,
                0};
  std::vector<PageEntry> table;
  std::vector<iovec> pieces(2);
  const auto add_page = [&](const Page& page, std::size_t bytes) {
    const iovec& piece = pieces.emplace_back(iovec{page.get(), bytes});
    table.push_back({reinterpret_cast<std::uintptr_t>(page.get()), bytes, checksum(piece)});
  };
  for (const auto& [page, rows] : run.pages) add_page(page, rows * format.words() * sizeof(Word));
  for (const auto& [page, bytes] : run.strings) {
    add_page(page, bytes);
    header.string_bytes += bytes;
  }
  pieces[0] = bytes_of(&header, 1);
  pieces[1] = bytes_of(table.data(), table.size());
  header.table_checksum = checksum(pieces[1]);
  header.checksum = checksum_of(header, write_at_);

  if (file_ == nullptr) file_ = context_.spill_folder()->next_file();
  const std::size_t end = by_block(
      pieces, write_at_, [this](auto part, std::size_t offset) { file_->write(part, offset); });
  context_.spill_folder()->count_written(end - std::exchange(write_at_, end));
  context_.count(Event::spill);
}

void SpilledRuns::read(std::span<const iovec> pieces) {
  read_at_ = by_block(pieces, read_at_,
                      [this](auto part, std::size_t offset) { file_->read(part, offset); });
  const std::size_t done = read_at_ / block_bytes_ - freed_blocks_;
  if (done > 0) file_->free(std::span(blocks_).subspan(freed_blocks_, done));
  freed_blocks_ += done;
}

SpilledRuns::Header SpilledRuns::read_header() {
  Header header{};
  const std::size_t position = read_at_;
  read({{bytes_of(&header, 1)}});
  if (header.checksum != checksum_of(header, position)) file_->fail_damaged();
  return header;
}

Run SpilledRuns::read_pages(const Header& header, const Room& room) {
  std::vector<PageEntry> table(header.row_pages + header.string_pages);
  const iovec table_bytes = bytes_of(table.data(), table.size());
  read({{table_bytes,
         {room.rows.get(), header.row_bytes},
         {room.strings.get(), header.string_bytes}}});

  if (checksum(table_bytes) != header.table_checksum) file_->fail_damaged();
  std::byte* page = room.rows.get();
  for (std::size_t p = 0; p < table.size(); page += table[p++].bytes) {
    if (p == header.row_pages) page = room.strings.get();
    if (checksum({page, table[p].bytes}) != table[p].checksum) file_->fail_damaged();
  }

  const RowFormat& format = header.format;
  const std::size_t rows = header.row_bytes / sizeof(Word) / format.words();
  Run run{format, {{room.rows, rows}}, {}, rows, header.string_bytes, true};
  if (header.string_pages > 0) {
    run.strings.push_back({room.strings, header.string_bytes});
    recompute_pointers(reinterpret_cast<Word*>(room.rows.get()), rows, format.words(),
                       string_offsets(context_, format), &table[header.row_pages],
                       room.strings.get());
  }
  return run;
}

}  // namespace keyfold::core
