#include "core/clauses/clause_reader.hpp"

#include "core/arrow/encoding.hpp"
#include "core/arrow/half.hpp"

namespace keyfold::core {

ClauseReader::ClauseReader(const Context& context, const ClauseColumn& column)
    : context_(context),
      column_(column),
      has_cells_(column.is_key
                     ? context.keys().fields[column.index].is_string
                     : context.workspace().plan().aggregates()[column.index].result.has_cells),
      reader_(column.type,
              column.decoded != nullptr ? column.type.has_variable_length() : has_cells_) {}

RankedValues ClauseReader::read(const GroupVector& groups) {
  const std::size_t rows = groups.size();
  ResultVector results;
  if (column_.is_key) {
    results = results_of(groups.keys, context_.keys().fields[column_.index], valid_);
  } else {
    const BoundAggregate& aggregate = context_.workspace().plan().aggregates()[column_.index];
    results = aggregate.result.finish(states_.emplace(context_, aggregate, groups));
  }
  if (has_cells_ || column_.type.kind == Kind::null) {
    const bool is_encoded = column_.decoded != nullptr || column_.type.encoded != nullptr;
    valid_.assign(rows, [&, cells = results.words()](std::size_t i) {
      return column_.type.kind != Kind::null && !string_cell::is_null(cells[i]) &&
             !(is_encoded && *string_cell::start_of(cells[i]) == kNullTag);
    });
    results.valid = valid_.unless_full(rows);
  }
  if (column_.decoded != nullptr) results = decode(results, rows);
  const Ranking ranking = ranking_of(column_.type);
  const Words values = reader_.read(results, rows, ranking.form);
  if (!column_.ranks) return {ranking, values, results.valid, column_.is_descending};

  words_.resize(rows);
  const DictionaryOrder& order = context_.workspace().order(*column_.ranks);
  for_each_in(results.valid, rows, [&](std::size_t i) { words_[i] = order.rank_of(values[i]); });
  return {{Form::integer, kSignBit}, {words_.data(), 1}, results.valid, column_.is_descending};
}

ResultVector ClauseReader::decode(const ResultVector& encoded, std::size_t rows) {
  const auto reader_of = [cells = encoded.words()](std::size_t i) {
    EncodedReader reader(string_cell::text(cells[i]));
    reader.take_tag();
    return reader;
  };
  if (column_.type.has_variable_length()) {
    // With room for them all, the strings do not move.
    std::size_t bytes = 0;
    for (std::size_t i = 0; i < rows; ++i) bytes += string_cell::length(encoded.words()[i]);
    decoded_.clear();
    decoded_.reserve(bytes);
    words_.assign(rows * string_cell::kWords, 0);
    for_each_in(encoded.valid, rows, [&](std::size_t i) {
      const std::size_t start = decoded_.size();
      reader_of(i).take_text(decoded_);
      string_cell::write(&words_[i * string_cell::kWords],
                         std::string_view(decoded_).substr(start));
    });
    return ResultVector::of({words_.data(), string_cell::kWords}, encoded.valid);
  }
  const std::size_t width = std::max<std::size_t>(column_.type.width, 1);
  decoded_.assign(rows * width, 0);
  auto* values = reinterpret_cast<std::byte*>(decoded_.data());
  for_each_in(encoded.valid, rows, [&](std::size_t i) {
    std::byte* value = values + i * width;
    reader_of(i).take_fixed(*column_.decoded, value);
    if (column_.decoded->layout == TypeTree::Layout::half) {
      store(value, from_half(load<std::uint16_t>(value)));
    }
  });
  return {values, width, encoded.valid};
}

void apply_filter(const Filter& filter, const RankedValues& values, std::size_t count,
                  RowMask& rows) {
  const Bound& bound = filter.bound;
  const std::array<bool, 3> passes{filter.passes[0], filter.passes[bound.is_exact ? 1 : 0],
                                   filter.passes[2]};
  const auto keep = [&](const auto& value_of, const auto& constant) {
    RowMask passing;
    passing.assign(count, [&](std::size_t i) {
      const auto order = value_of(i) <=> constant;
      return passes[(std::is_gteq(order) ? 1 : 0) + (std::is_gt(order) ? 1 : 0)];
    });
    rows.intersect(&passing);
  };
  const Words words = values.values;
  if (values.ranking.form == Form::string) {
    keep([&](std::size_t i) { return string_cell::text(words[i]).substr(0, bound.compared_bytes); },
         std::string_view(bound.text));
  } else if (values.ranking.form == Form::wide_integer) {
    keep([=](std::size_t i) { return load<Int128>(words[i]); }, bound.number);
  } else {
    // A signed integer's word is greater by the flip.
    keep([&](std::size_t i) { return Int128{values.word(i)} - values.ranking.flip; }, bound.number);
  }
  rows.intersect(values.valid);
}

}  // namespace keyfold::core
