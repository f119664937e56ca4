#include "core/output/batch_writer.hpp"

#include <algorithm>

#include "core/arrow/column_builder.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/finish.hpp"

namespace keyfold::core {
namespace {

/// Rows go through all columns in blocks of about this size, which stay in the L1 or L2 cache.
constexpr std::size_t kBlockWords = 4096;
/// A batch is not made smaller than this just to save page faults.
constexpr std::size_t kSmallBatchRows = 256;

void append_key(const KeyField& field, const KeyVector& keys, ColumnBuilder& out) {
  if (field.is_string) return out.append_strings(keys.cells_of(field), keys.rows);
  if (!out.type().has_variable_length()) {
    RowMask storage;
    return out.append_fixed(keys.bytes_of(field, 0), keys.words.stride * sizeof(Word), keys.rows,
                            keys.valid_rows(field, storage));
  }
  // Partial states carry it as binary.
  string_cell::Cells cells;
  keys.write_cells(field, cells.data());
  out.append_strings({cells.data(), string_cell::kWords}, keys.rows);
}

}  // namespace

BatchWriter::BatchWriter(const Context& context)
    : context_(context),
      plan_(context.plan()),
      arena_(context.budget(), Arena::Use::results),
      string_bytes_(plan_.output().size()) {}

StateVector BatchWriter::empty_states() {
  zeros_.resize(plan_.states().hot_words());
  return {{zeros_.data(), 0}, {}};
}

std::vector<SharedBatch> BatchWriter::write(const GroupVector& groups, const ListCells& items) {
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
    while (measure_strings(groups.slice(first, rows), items.from(first)) > most_bytes(rows) &&
           rows > 1)
      rows /= 2;
    batches.push_back(write_batch(groups.slice(first, rows), items.from(first)));
    first += rows;
  }
  return batches;
}

std::size_t BatchWriter::measure_strings(const GroupVector& groups, const ListCells& items) {
  std::size_t column = 0;
  const auto measure = [&](bool is_string, Words cells) {
    const Type& type = plan_.output()[column].type;
    string_bytes_[column++] =
        is_string ? ColumnBuilder::string_bytes(type, cells, groups.keys.rows) : 0;
  };
  for (const KeyField& field : plan_.keys().fields) {
    const bool is_made_binary =
        !field.is_string && plan_.output()[column].type.has_variable_length();
    measure(field.is_string, groups.keys.cells_of(field));
    if (is_made_binary) string_bytes_[column - 1] = groups.size() * field.width;
  }
  if (plan_.gives_states()) {
    for (const StateColumn& part : plan_.state_schema().parts) {
      string_bytes_[column++] = binary_bytes(part, groups, items);
    }
  } else {
    for (const LoweredAggregate& aggregate : plan_.aggregates()) {
      measure(is_string_result(aggregate, plan_.states()),
              groups.states.hot.field(aggregate.accumulator.offset));
      if (aggregate.type.item == nullptr) continue;
      string_bytes_[column - 1] =
          list_bytes(aggregate, plan_.states(), groups.states, groups.size());
    }
  }
  return string_bytes_.empty() ? 0 : std::ranges::max(string_bytes_);
}

SharedBatch BatchWriter::write_batch(const GroupVector& groups, const ListCells& items) {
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
      append_states(plan_, {keys, states}, items.from(done), {builder, builders.end()});
      continue;
    }
    for (const LoweredAggregate& aggregate : plan_.aggregates()) {
      finish_aggregate(aggregate, plan_.states(), states, keys.rows, *builder++);
    }
  }

  auto batch = std::make_shared<BatchData>();
  batch->rows = rows;
  for (ColumnBuilder& builder : builders) batch->columns.push_back(builder.finish());
  for (std::size_t i = 0; i < plan_.aggregates().size() && !plan_.gives_states(); ++i) {
    const LoweredAggregate& aggregate = plan_.aggregates()[i];
    if (aggregate.type.item == nullptr) continue;
    batch->columns[plan_.keys().fields.size() + i] =
        finish_lists(aggregate, plan_.states(), groups.states, rows, arena_);
  }
  return batch;
}

}  // namespace keyfold::core
