#include "core/output/batch_writer.hpp"

#include <algorithm>

#include "core/arrow/column_builder.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/finish.hpp"
#include "core/steps/state_codec.hpp"

namespace keyfold::core {
namespace {

/// Rows go through all columns in blocks of about this size, which stay in the L1 or L2 cache.
constexpr std::size_t kBlockWords = 4096;
/// A batch is not made smaller than this just to save page faults.
constexpr std::size_t kSmallBatchRows = 256;

Words cells_of(const KeyField& field, const KeyVector& keys) {
  return keys.words.field(field.offset / sizeof(Word));
}

void append_key(const KeyField& field, const KeyVector& keys, ColumnBuilder& out) {
  if (field.is_string) return out.append_strings(cells_of(field, keys), keys.rows);
  RowMask storage;
  const RowMask* valid = nullptr;
  if (field.type.kind == Kind::null) {
    valid = &storage;
  } else if (field.null_bit < keys.width * kWordBits) {
    const Words flags = keys.words.field(field.null_bit / kWordBits);
    const Word bit = Word{1} << (field.null_bit % kWordBits);
    storage.assign(keys.rows, [=](std::size_t i) { return (*flags[i] & bit) == 0; });
    valid = storage.unless_full(keys.rows);
  }
  const auto* values = reinterpret_cast<const char*>(keys.words.data) + field.offset;
  const std::size_t stride = keys.words.stride * sizeof(Word);
  if (!out.type().has_variable_length()) {
    return out.append_fixed(reinterpret_cast<const std::byte*>(values), stride, keys.rows, valid);
  }
  // Partial states carry it as binary.
  std::array<Word, string_cell::kWords * kMaxVectorRows> cells{};
  for_each_in(valid, keys.rows, [&](std::size_t i) {
    string_cell::write(&cells[i * string_cell::kWords], {values + i * stride, field.width});
  });
  out.append_strings({cells.data(), string_cell::kWords}, keys.rows);
}

}  // namespace

BatchWriter::BatchWriter(const Context& context)
    : context_(context),
      plan_(context.plan()),
      arena_(context.budget(), Arena::Use::results),
      string_bytes_(plan_.output().size()) {}

std::vector<SharedBatch> BatchWriter::write(const GroupVector& groups) {
  // A buffer that fits a slab is written over a merged partition, and takes no page faults.
  const Tuning& tuning = context_.tuning();
  const std::size_t slab = context_.budget().slab_bytes() - kCacheLine;
  const std::size_t most_rows = std::min(tuning.output_rows, slab / sizeof(UInt128));
  const auto most_bytes = [&](std::size_t rows) {
    return std::min(tuning.output_string_bytes, rows > kSmallBatchRows ? slab : ~std::size_t{0});
  };
  std::vector<SharedBatch> batches;
  for (std::size_t first = 0; first < groups.size();) {
    context_.check_running();
    const std::size_t left = groups.size() - first;
    std::size_t rows = ceil_div(left, ceil_div(left, most_rows));
    while (measure_strings(groups.slice(first, rows)) > most_bytes(rows) && rows > 1) rows /= 2;
    batches.push_back(write_batch(groups.slice(first, rows)));
    first += rows;
  }
  return batches;
}

std::size_t BatchWriter::measure_strings(const GroupVector& groups) {
  std::size_t column = 0;
  const auto measure = [&](bool is_string, Words cells) {
    const Type& type = plan_.output()[column].type;
    string_bytes_[column++] =
        is_string ? ColumnBuilder::string_bytes(type, cells, groups.keys.rows) : 0;
  };
  for (const KeyField& field : plan_.keys().fields) {
    const bool is_made_binary =
        !field.is_string && plan_.output()[column].type.has_variable_length();
    measure(field.is_string, cells_of(field, groups.keys));
    if (is_made_binary) string_bytes_[column - 1] = groups.size() * field.width;
  }
  if (plan_.gives_states()) {
    for (const auto& [source, offset] : plan_.state_schema().parts) {
      measure(source == StateColumn::Source::string, groups.states.hot.field(offset));
    }
  } else {
    for (const LoweredAggregate& aggregate : plan_.aggregates()) {
      measure(is_string_result(aggregate, plan_.states()),
              groups.states.hot.field(aggregate.accumulator.offset));
    }
  }
  return string_bytes_.empty() ? 0 : std::ranges::max(string_bytes_);
}

SharedBatch BatchWriter::write_batch(const GroupVector& groups) {
  const std::size_t rows = groups.size();
  std::vector<ColumnBuilder> builders;
  builders.reserve(string_bytes_.size());
  for (const NamedType& column : plan_.output()) {
    builders.emplace_back(column.type, rows, string_bytes_[builders.size()], arena_);
  }

  const std::size_t row_words = groups.keys.width + plan_.states().hot_words();
  const std::size_t block = std::min(kMaxVectorRows, round_up(kBlockWords / row_words + 1, 64));
  for (std::size_t done = 0; done < rows; done += block) {
    const auto [keys, states] = groups.slice(done, std::min(block, rows - done));
    auto builder = builders.begin();
    for (const KeyField& field : plan_.keys().fields) append_key(field, keys, *builder++);
    if (plan_.gives_states()) {
      append_states(plan_, {keys, states}, {builder, builders.end()});
      continue;
    }
    for (const LoweredAggregate& aggregate : plan_.aggregates()) {
      finish_aggregate(aggregate, plan_.states(), states, keys.rows, *builder++);
    }
  }

  auto batch = std::make_shared<BatchData>();
  batch->rows = rows;
  for (ColumnBuilder& builder : builders) batch->columns.push_back(builder.finish());
  return batch;
}

}  // namespace keyfold::core
