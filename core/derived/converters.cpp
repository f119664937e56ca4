// The derived columns that give the values of another in a flat type.
#include <algorithm>

#include "core/arrow/encoding.hpp"
#include "core/arrow/half.hpp"
#include "core/derived/column_maker.hpp"
#include "core/derived/string_column.hpp"

namespace keyfold::core {
namespace {

class Converter : public ColumnMaker {
 public:
  explicit Converter(const MakerSettings& settings)
      : budget_(settings.context.budget()),
        field_(settings.field),
        derivation_(settings.field.derivation.value()) {}

  std::size_t make(const InputBatch& slice, Word /*position*/, Column& column) final {
    const Column& source = slice.column(derivation_.sources[0]);
    const ArrayTree array(*source.field->tree, source.array, field_, source.rows.has_pointers);
    validity_.grow(budget_, ceil_div(slice.rows(), 8));
    std::fill_n(validity_.data(), ceil_div(slice.rows(), 8), std::byte{0xFF});
    return convert(array, source, slice.rows(), column);
  }

 protected:
  /// As `make`, for the first `rows` of `source`, whose array that is.
  virtual std::size_t convert(const ArrayTree& array, const Column& source, std::size_t rows,
                              Column& column) = 0;

  void set_null(std::size_t row, Column& column) {
    validity_[row / 8] &= ~(std::byte{1} << row % 8);
    column.rows.validity = validity_.data();
  }

  MemoryBudget& budget_;
  const Field& field_;
  const Derivation& derivation_;

 private:
  Array<std::byte> validity_;
};

class Widener final : public Converter {
 public:
  using Converter::Converter;

 private:
  std::size_t convert(const ArrayTree& array, const Column& source, std::size_t rows,
                      Column& column) override {
    floats_.grow(budget_, rows);
    for (std::size_t i = 0; i < rows; ++i) {
      const auto [values, at] = array.find(source.row_in_array(i));
      floats_[i] = values == nullptr ? 0 : from_half(load<std::uint16_t>(values->bytes_at(at)));
      if (values == nullptr) set_null(i, column);
    }
    column.rows.data = reinterpret_cast<const std::byte*>(floats_.data());
    return rows;
  }

  Array<float> floats_;
};

/// Its dictionary is the part of the values that the rows use, so each run is looked up once.
class Indexer final : public Converter {
 public:
  using Converter::Converter;

 private:
  std::size_t convert(const ArrayTree& array, const Column& source, std::size_t rows,
                      Column& column) override {
    indices_.grow(budget_, rows);
    std::size_t least = ~std::size_t{0};
    std::size_t end = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      const auto [values, at] = array.find(source.row_in_array(i));
      indices_[i] = at;
      if (values == nullptr) {
        set_null(i, column);
      } else {
        least = std::min(least, at);
        end = std::max(end, at + 1);
      }
    }
    least = std::min(least, end);
    for (std::size_t i = 0; i < rows; ++i) indices_[i] -= std::min<Word>(least, indices_[i]);
    column.rows.data = reinterpret_cast<const std::byte*>(indices_.data());
    if (end > 0) column.dictionary = array.values().view();
    column.dictionary.offset = least;
    column.dictionary.length = end - least;
    column.use = DictionaryUse::of_new_dictionary();
    column.use.rows = rows;
    return rows;
  }

  Array<Word> indices_;
};

class Encoder final : public Converter {
 public:
  explicit Encoder(const MakerSettings& settings)
      : Converter(settings), most_bytes_(settings.most_bytes), strings_(budget_) {}

 private:
  std::size_t convert(const ArrayTree& array, const Column& source, std::size_t rows,
                      Column& column) override {
    strings_.start(rows);
    for (std::size_t i = 0; i < rows && strings_.bytes().size() < most_bytes_; ++i) {
      const ArrayTree::Place value = array.find(source.row_in_array(i));
      if (value.array == nullptr && !derivation_.keeps_nulls) {
        set_null(i, column);
      } else {
        encode_value(value, derivation_.is_key, strings_.bytes());
      }
      strings_.end_row();
    }
    return strings_.show_in(column.rows);
  }

  const std::size_t most_bytes_;
  StringColumn strings_;
};

}  // namespace

std::unique_ptr<ColumnMaker> make_converter(const MakerSettings& settings) {
  const Derivation::Kind kind = settings.field.derivation.value().kind;
  if (kind == Derivation::Kind::widened) return std::make_unique<Widener>(settings);
  if (kind == Derivation::Kind::indexed) return std::make_unique<Indexer>(settings);
  return std::make_unique<Encoder>(settings);
}

}  // namespace keyfold::core
