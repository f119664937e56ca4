// The derived column that puts rows in the order of an `order_by`. Its type is the narrowest that
// holds it: an int64 for the position alone, 128 bits with one number before that, and else a
// string.
#include <numeric>
#include <vector>

#include "core/derived/column_maker.hpp"
#include "core/derived/string_column.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/sort_key.hpp"
#include "core/states/value_reader.hpp"

namespace keyfold::core {
namespace {

class SortKeyMaker final : public ColumnMaker {
 public:
  explicit SortKeyMaker(const MakerSettings& settings)
      : budget_(settings.context.budget()),
        type_(settings.field.type),
        derivation_(settings.field.derivation.value()),
        most_bytes_(settings.most_bytes),
        values_(derivation_.sources.size()),
        masks_(values_.size()),
        strings_(budget_) {}

  std::size_t make(const InputBatch& slice, Word position, Column& column) override {
    const std::size_t rows = slice.rows();
    if (type_.has_variable_length()) return make_strings(slice, position, column);
    words_.grow(budget_, rows * type_.width / sizeof(Word));
    column.rows.data = reinterpret_cast<const std::byte*>(words_.data());
    if (values_.empty()) {
      std::iota(words_.data(), words_.data() + rows, position);
      return rows;
    }
    for (std::size_t first = 0; first < rows; first += kMaxVectorRows) {
      const std::size_t count = std::min(kMaxVectorRows, rows - first);
      read({&slice, first, count});
      pack(count, position + first, &words_[2 * first]);
    }
    return rows;
  }

 private:
  void read(const RowRange& vector) {
    const std::size_t room = vector.rows * string_cell::kWords;
    scratch_.grow(budget_, room * values_.size());
    for (std::size_t c = 0; c < values_.size(); ++c) {
      reader_.seek(vector, derivation_.sources[c]);
      const Ranking ranking = ranking_of(reader_.type());
      std::size_t long_bytes = 0;
      values_[c] = {ranking,
                    read_as(ranking.form, reader_, vector.rows, &scratch_[c * room], long_bytes),
                    reader_.valid() == nullptr ? nullptr : &(masks_[c] = *reader_.valid()),
                    derivation_.descending[c]};
    }
  }

  /// From the top: a bit that is 0 for a null, which is the sign; the value; the position.
  void pack(std::size_t rows, Word position, Word* out) const {
    const RankedValues values = values_[0];
    const Word invert = values.is_descending ? ~Word{0} : 0;
    const Word kept = derivation_.has_position ? ~Word{0} : 0;
    for (std::size_t i = 0; i < rows; ++i) {
      const Word value = values.word(i) ^ invert;
      out[2 * i] = value << kPositionBits | ((position + i) & kept);
      out[2 * i + 1] = kSignBit | value >> 1;
    }
    for_each_not_in(values.valid, rows, [=](std::size_t i) {
      out[2 * i] &= ~kSignBit;
      out[2 * i + 1] = 0;
    });
  }

  std::size_t make_strings(const InputBatch& slice, Word position, Column& column) {
    ByteBuffer& bytes = strings_.bytes();
    strings_.start(slice.rows());
    for (std::size_t row = 0; row < slice.rows() && bytes.size() < most_bytes_; ++row) {
      if (row % kMaxVectorRows == 0)
        read({&slice, row, std::min(kMaxVectorRows, slice.rows() - row)});
      append_sort_key(values_, row % kMaxVectorRows, bytes);
      if (derivation_.has_position)
        store(bytes.extend(sizeof(Word)), __builtin_bswap64(position + row));
      strings_.end_row();
    }
    return strings_.show_in(column.rows);
  }

  MemoryBudget& budget_;
  const Type& type_;
  const Derivation& derivation_;
  const std::size_t most_bytes_;
  ColumnReader reader_;
  std::vector<RankedValues> values_;
  std::vector<RowMask> masks_;
  Array<Word> scratch_;
  Array<Word> words_;
  StringColumn strings_;
};

}  // namespace

Word position_of(std::uint64_t number, std::uint64_t before, std::uint64_t rows) {
  constexpr unsigned kNumberBits = kPositionBits - kPositionRowBits;
  if (number >> kNumberBits != 0 || before + rows > Word{1} << kPositionRowBits) {
    fail(ErrorCode::invalid_argument,
         "the batch or part with number {} has {} rows; a number is below 2^{}, and has at most "
         "2^{}",
         number, before + rows, kNumberBits, kPositionRowBits);
  }
  return (number << kPositionRowBits) + before;
}

std::unique_ptr<ColumnMaker> make_sort_key_maker(const MakerSettings& settings) {
  return std::make_unique<SortKeyMaker>(settings);
}

}  // namespace keyfold::core
