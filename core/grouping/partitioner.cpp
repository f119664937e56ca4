#include "core/grouping/partitioner.hpp"

#include <algorithm>
#include <numeric>

#include "core/grouping/row_codec.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

/// A partition's buffer. Emptying it costs a missed branch, and all buffers should stay in L2.
constexpr std::size_t kBufferWords = 64;
/// Wider rows fill several cache lines by themselves, and are not combined.
constexpr std::size_t kMaxCombinedWords = 32;
constexpr std::size_t kMaxUnrolledWords = 10;
constexpr std::size_t kMaxPartitions = 256;
/// A partition should fill several pages between two hand-overs, since half of the last is wasted.
constexpr std::size_t kPagesPerRun = 8;

/// A list of this many, and their rows, stay in the L1 cache.
constexpr std::size_t kStringsAtOnce = 256;

constexpr PerRow<Word> kZeroHashes{};

std::size_t buffer_rows(std::size_t words) {
  if (words > kMaxCombinedWords) return 1;
  const std::size_t rows_of_whole_lines = kLineWords / std::gcd(words, kLineWords);
  return round_up(ceil_div(kBufferWords, words), rows_of_whole_lines);
}

}  // namespace

/// Software write-combining: rows gather in a small buffer for each partition, and go to its page
/// in whole cache lines. That spares the TLB, and the read that precedes a partial write.
class Partitioner::FormatWriter {
 public:
  FormatWriter(const Context& context, const Settings& settings, const RowFormat& format)
      : format_(format),
        string_offsets_(string_offsets(context, format)),
        shift_(static_cast<unsigned>(kWordBits - settings.used_bits - settings.bits) % kWordBits),
        buffer_rows_(buffer_rows(format.words())),
        streams_(settings.is_bulk && buffer_rows_ > 1),
        buffers_(context.budget(), buffer_rows_ * format.words() << settings.bits) {
    const Tuning& tuning = context.tuning();
    const std::size_t page_bytes =
        std::min(tuning.page_bytes / (settings.is_bulk ? 1 : 4),
                 std::max<std::size_t>(1, tuning.publish_bytes / kPagesPerRun >> settings.bits));
    const std::size_t buffer_bytes = buffer_rows_ * format.words() * sizeof(Word);
    page_rows_ = buffer_rows_ * std::max<std::size_t>(1, page_bytes / buffer_bytes);
    const std::size_t count = std::size_t{1} << settings.bits;
    targets_.reserve(count);
    for (std::size_t p = 0; p < count; ++p) {
      Arena& arena = settings.arenas[p * settings.arenas.size() / count];
      targets_.push_back({Run{format, {}, {}}, &arena, StringHeap(arena, page_bytes)});
    }
  }

  const RowFormat& format() const { return format_; }
  std::size_t bytes() const { return bytes_; }

  [[gnu::flatten]] void add(const RowVector& rows, const Word* hashes, RowList picked,
                            Lookahead* lookahead) {
    bytes_ += picked.size() * format_.words() * sizeof(Word);
    if (rows.string_bytes > 0 || format_.words() > kMaxUnrolledWords) {
      add_wide(rows, hashes, picked, lookahead);
    } else {
      with_width<kMaxUnrolledWords>(format_.words(), [&](auto width) {
        scatter(rows.words, width, hashes, picked, [](const Word* /*from*/, Word* /*to*/) {});
      });
    }
    // The next call may come from another thread, which must see these lines.
    if (streams_) simd::finish_streaming();
  }

  void finish(std::vector<Runs>& partitions) {
    for (std::size_t p = 0; p < targets_.size(); ++p) {
      if (buffered_[p] > 0) empty_buffer(p, buffered_[p]);
      Target& target = targets_[p];
      if (target.run.rows == 0) continue;
      target.run.string_bytes = target.heap.bytes();
      target.run.strings = target.heap.take_pages();
      partitions[p].push_back(std::move(target.run));
    }
  }

 private:
  struct Target {
    Run run;
    Arena* arena;
    StringHeap heap;
    Word* cursor = nullptr;
    std::size_t room = 0;  // Rows that the last page can still take.
  };

  struct LongString {
    Word cell[string_cell::kWords];
    StringHeap* heap;
  };

  /// A function from a hash to its partition. It holds copies, which no store to a row can change.
  auto partition_finder() const {
    return
        [shift = shift_, mask = targets_.size() - 1](Word hash) { return (hash >> shift) & mask; };
  }

  template <typename Width, typename Fix>
  void scatter(Words rows, Width width, const Word* hashes, RowList picked, const Fix& fix) {
    Word* buffers = buffers_.data();
    const std::size_t capacity = buffer_rows_;
    const auto partition_of = partition_finder();
    for (const RowIndex i : picked) {
      const std::size_t p = partition_of(hashes[i]);
      const std::size_t filled = buffered_[p];
      Word* row = buffers + (p * capacity + filled) * width;
      copy_words(rows[i], width, row);
      fix(rows[i], row);
      buffered_[p] = static_cast<std::uint32_t>(filled + 1);
      if (filled + 1 == capacity) [[unlikely]] {
        empty_buffer(p, capacity);
      }
    }
  }

  /// Such rows take most of a vector's time, so the next one is fetched meanwhile.
  void add_wide(const RowVector& rows, const Word* hashes, RowList picked, Lookahead* lookahead) {
    const std::span cells(string_offsets_.data(),
                          rows.string_bytes > 0 ? string_offsets_.size() : 0);
    const std::size_t rows_at_once =
        kStringsAtOnce / std::clamp<std::size_t>(cells.size(), 1, kStringsAtOnce);
    const std::size_t part = lookahead == nullptr ? 0 : lookahead->part_of(picked.size());
    while (!picked.empty()) {
      const RowList few = picked.first(std::min(rows_at_once, picked.size()));
      picked = picked.subspan(few.size());
      const LongString* copy = copy_long_strings(rows.words, cells, hashes, few);
      scatter(rows.words, format_.words(), hashes, few, [&](const Word* from, Word* to) {
        if (part > 0) lookahead->fetch(part);
        for (const std::size_t at : cells) {
          const bool is_long = string_cell::is_long(from + at);
          to[at] = choose(is_long, copy->cell[0], from[at]);
          copy += is_long ? 1 : 0;
        }
      });
    }
  }

  /// Returns the copies in order, and one spare. Which strings are long is a coin toss, so no
  /// branch asks.
  const LongString* copy_long_strings(Words rows, std::span<const std::size_t> cells,
                                      const Word* hashes, RowList picked) {
    long_strings_.resize(std::max(long_strings_.size(), picked.size() * cells.size() + 1));
    const auto partition_of = partition_finder();
    LongString* end = long_strings_.data();
    for (const RowIndex i : picked) {
      StringHeap* heap = &targets_[partition_of(hashes[i])].heap;
      for (const std::size_t at : cells) {
        *end = {{rows[i][at], rows[i][at + 1]}, heap};
        end += string_cell::is_long(rows[i] + at) ? 1 : 0;
      }
    }
    for (LongString& string : std::span(long_strings_.data(), end)) {
      bytes_ += string_cell::length(string.cell);
      string_cell::keep(string.cell, *string.heap);
      string.heap->fetch_room();
    }
    return long_strings_.data();
  }

  [[gnu::noinline]] void empty_buffer(std::size_t p, std::size_t rows) {
    Target& target = targets_[p];
    const bool is_full = rows == buffer_rows_;
    if (target.room == 0) {
      const std::size_t room = is_full ? page_rows_ : rows;
      target.run.pages.push_back({target.arena->allocate(room * format_.words() * sizeof(Word))});
      target.cursor = reinterpret_cast<Word*>(target.run.pages.back().page.get());
      target.room = room;
    }
    const Word* buffer = &buffers_[p * buffer_rows_ * format_.words()];
    const std::size_t words = rows * format_.words();
    if (streams_ && is_full) {
      simd::stream_lines(buffer, words, target.cursor);
    } else {
      std::memcpy(target.cursor, buffer, words * sizeof(Word));
    }
    target.cursor += words;
    target.room -= rows;
    target.run.pages.back().rows += rows;
    target.run.rows += rows;
    buffered_[p] = 0;
  }

  const RowFormat format_;
  const std::vector<std::size_t> string_offsets_;
  const unsigned shift_;
  const std::size_t buffer_rows_;
  const bool streams_;
  std::size_t page_rows_;
  Array<Word> buffers_;
  std::array<std::uint32_t, kMaxPartitions> buffered_{};
  std::vector<Target> targets_;
  std::vector<LongString> long_strings_;
  std::size_t bytes_ = 0;
};

Partitioner::Partitioner(const Context& context, Settings settings)
    : context_(context), settings_(settings) {}

Partitioner::~Partitioner() = default;

void Partitioner::add(const RowVector& rows, const Word* hashes, RowList picked,
                      Lookahead* lookahead) {
  auto writer = std::find_if(writers_.begin(), writers_.end(),
                             [&](const auto& known) { return known->format() == rows.format; });
  if (writer == writers_.end()) {
    writer =
        writers_.insert(writer, std::make_unique<FormatWriter>(context_, settings_, rows.format));
  }
  (*writer)->add(rows, settings_.bits == 0 ? kZeroHashes.data() : hashes, picked, lookahead);
}

std::size_t Partitioner::bytes() const {
  std::size_t total = 0;
  for (const auto& writer : writers_) total += writer->bytes();
  return total;
}

std::vector<Runs> Partitioner::finish() && {
  std::vector<Runs> partitions(std::size_t{1} << settings_.bits);
  for (const auto& writer : writers_) writer->finish(partitions);
  writers_.clear();

  // Twice their size, for the room that vectors keep spare.
  std::size_t bytes = 0;
  for (const Runs& runs : partitions) {
    for (const Run& run : runs) {
      bytes += 2 * (sizeof run + (run.pages.size() + run.strings.size()) * sizeof(StringPage));
    }
  }
  const auto bookkeeping = std::make_shared<Reservation>(context_.budget(), bytes);
  for (Runs& runs : partitions) {
    for (Run& run : runs) run.bookkeeping = bookkeeping;
  }
  return partitions;
}

}  // namespace keyfold::core
