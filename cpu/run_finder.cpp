#include "cpu/run_finder.hpp"

#include <algorithm>
#include <numeric>

namespace keyfold::cpu {

using namespace core;

namespace {

/// So many ids are written at once, and what passes a run's end is overwritten by the next.
constexpr std::size_t kIdsAtOnce = 16;

/// The 64 flags from `first` on, as bits.
Word bits_of(const Differences& differs, std::size_t first) {
  constexpr Word kGather = Word{1} << 48 | Word{1} << 33 | Word{1} << 18 | Word{1} << 3;
  Word bits = 0;
  for (std::size_t k = 0; k < kWordBits; k += 4) {
    bits |= load<Word>(&differs[first + k]) * kGather >> 48 << k;
  }
  return bits;
}

}  // namespace

void KeyRuns::spread(const GroupId* of_runs, GroupId* of_rows) const {
  const RowList ends = bounds().subspan(1);
  const std::size_t all = rows;
  std::size_t row = 0;
  for (std::size_t run = 0; run < ends.size(); row = ends[run++]) {
    const GroupId id = of_runs[run];
    const std::size_t end = ends[run];
    if (end + kIdsAtOnce > all) [[unlikely]] {
      std::fill(of_rows + row, of_rows + end, id);
      continue;
    }
    for (; row < end; row += kIdsAtOnce) std::fill_n(of_rows + row, kIdsAtOnce, id);
  }
}

const KeyRuns* RunFinder::find(const RowRange& vector, double least_rows) {
  const std::vector<KeyField>& fields = context_.keys().fields;
  if (!context_.tuning().use_runs || vector.rows < least_rows || !backoff_.should_try())
    return nullptr;
  const std::size_t rows = vector.rows;
  Differences differs{};
  differs[0] = 1;
  std::size_t count = 1;
  // Strings cost the most to compare, so the other keys get the first chance to rule runs out.
  for (const bool is_string : {false, true}) {
    for (const KeyField& field : fields) {
      if (field.is_string != is_string) continue;
      reader_.seek(vector, field.column);
      reader_.mark_changes(differs, &lookahead_);
      count = std::reduce(differs.begin(), differs.begin() + rows, std::uint16_t{0});
      if (count * least_rows > rows) {
        backoff_.report(false);
        return nullptr;
      }
    }
  }
  backoff_.report(true);
  context_.count(Event::run_vector, rows);
  runs_.heads = {vector.batch, vector.first, count, heads_.data()};
  runs_.rows = rows;
  RowIndex* head = heads_.data();
  for (std::size_t first = 0; head < &heads_[count]; first += kWordBits) {
    for (Word bits = bits_of(differs, first); bits != 0; bits &= bits - 1) {
      *head++ = static_cast<RowIndex>(first + std::countr_zero(bits));
    }
  }
  *head = static_cast<RowIndex>(rows);
  return &runs_;
}

}  // namespace keyfold::cpu
