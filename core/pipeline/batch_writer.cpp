#include "core/pipeline/batch_writer.hpp"

#include <algorithm>
#include <limits>

#include "core/arrow/column_builder.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/pipeline/result_column.hpp"
#include "core/states/accumulate.hpp"

namespace keyfold::core {
namespace {

/// Rows go through all columns in blocks of about this size, which stay in the L1 or L2 cache.
constexpr std::size_t kBlockWords = 4096;
/// A batch is not made smaller than this just to save page faults.
constexpr std::size_t kSmallBatchRows = 256;

/// A buffer that fits a slab is written over a merged partition, and takes no page faults.
std::size_t slab_room(const Context& context) { return context.budget().slab_bytes() - kCacheLine; }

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

/// Only partial states can fail this, since they hold large strings in columns of ordinary ones.
void check_offsets(const NamedType& column, std::size_t string_bytes) {
  if (!column.type.has_variable_length() || column.type.width == sizeof(std::int64_t) ||
      string_bytes <= std::numeric_limits<std::int32_t>::max()) {
    return;
  }
  fail(ErrorCode::unsupported,
       "the output column '{}' would have a value of {} bytes, but {} holds under 2 GiB; group it "
       "in a single step",
       column.name, string_bytes, column.type.name());
}

}  // namespace

BatchWriter::BatchWriter(const Context& context)
    : context_(context),
      plan_(context.workspace().plan()),
      keys_(context.keys().fields.data(), plan_.output_keys()),
      aggregates_(plan_.aggregates().data(),
                  plan_.gives_states() ? 0 : plan_.output().size() - keys_.size()),
      arena_(context.budget(), Arena::Use::results),
      string_bytes_(plan_.output().size()) {
  for (const NamedType& column : plan_.output()) fixed_row_bytes_ += column.type.width;
}

void BatchWriter::write(GroupVector groups, ListCells values) {
  if (values.cells.data == nullptr) settle_states(plan_.states(), groups.states, groups.size());
  write_some(groups, values);
  if (groups.size() == 0) return;
  written_.postponed.push_back(std::make_shared<PostponedGroups>(context_, groups, values));
}

void BatchWriter::write_values(const KeyVector& keys, const ListCells& values) {
  zeros_.resize(plan_.states().hot_words());
  write({keys, {{zeros_.data(), 0}, {}}}, values);
}

void BatchWriter::resume(std::shared_ptr<PostponedGroups> groups) {
  write_some(groups->left, groups->left_values);
  if (groups->left.size() > 0) written_.postponed.push_back(std::move(groups));
}

void BatchWriter::write_some(GroupVector& groups, ListCells& values) {
  const Tuning& tuning = context_.tuning();
  const std::size_t most_rows = std::min(tuning.output_rows, slab_room(context_) / sizeof(UInt128));
  while (groups.size() > 0 && written_.bytes < tuning.task_output_bytes) {
    context_.check_running();
    std::size_t rows = ceil_div(groups.size(), ceil_div(groups.size(), most_rows));
    while (!fit_a_batch(groups.slice(0, rows), values) && rows > 1) rows /= 2;
    const std::size_t before = arena_.bytes_given();
    written_.batches.push_back(write_batch(groups.slice(0, rows), values));
    written_.bytes += arena_.bytes_given() - before;
    groups = groups.slice(rows, groups.size() - rows);
    values = values.from(rows);
  }
}

bool BatchWriter::fit_a_batch(const GroupVector& groups, const ListCells& values) {
  measure_strings(groups, values);
  const Tuning& tuning = context_.tuning();
  std::size_t most = tuning.output_string_bytes;
  if (groups.size() > kSmallBatchRows) most = std::min(most, slab_room(context_));
  std::size_t total = groups.size() * fixed_row_bytes_;
  for (const std::size_t bytes : string_bytes_) {
    if (bytes > most) return false;
    total += bytes;
  }
  return total <= tuning.task_output_bytes;
}

void BatchWriter::measure_strings(const GroupVector& groups, const ListCells& values) {
  std::size_t column = 0;
  for (const KeyField& field : keys_) {
    const Type& type = plan_.output()[column].type;
    string_bytes_[column++] =
        field.is_string
            ? ColumnBuilder::string_bytes(type, groups.keys.cells_of(field), groups.size())
            : (type.has_variable_length() ? groups.size() * field.width : 0);
  }
  if (plan_.gives_states()) {
    for (const StateColumn& part : plan_.state_schema().parts) {
      string_bytes_[column++] = binary_bytes(part, groups, values);
    }
  } else {
    for (const BoundAggregate& aggregate : aggregates_) {
      string_bytes_[column++] =
          ResultColumn(context_, aggregate, groups).variable_bytes(groups.size());
    }
  }
}

SharedBatch BatchWriter::write_batch(const GroupVector& groups, const ListCells& values) {
  const std::size_t rows = groups.size();
  std::vector<ColumnBuilder> builders;
  builders.reserve(string_bytes_.size());
  for (const NamedType& column : plan_.output()) {
    check_offsets(column, string_bytes_[builders.size()]);
    builders.emplace_back(column.type, rows, string_bytes_[builders.size()], arena_);
  }

  const std::size_t row_words = groups.keys.width + plan_.states().hot_words();
  const std::size_t block = std::min(kMaxVectorRows, round_up(kBlockWords / row_words + 1, 64));
  for (std::size_t done = 0; done < rows; done += block) {
    const auto [keys, states] = groups.slice(done, std::min(block, rows - done));
    auto builder = builders.begin();
    for (const KeyField& field : keys_) append_key(field, keys, *builder++);
    if (plan_.gives_states()) {
      append_states(plan_, {keys, states}, values.from(done), {builder, builders.end()});
      continue;
    }
    for (const BoundAggregate& aggregate : aggregates_) {
      if (aggregate.result.type.item == nullptr)
        ResultColumn(context_, aggregate, groups).append(done, keys.rows, *builder);
      ++builder;
    }
  }

  auto batch = std::make_shared<BatchData>();
  batch->rows = rows;
  for (ColumnBuilder& builder : builders) batch->columns.push_back(builder.finish());
  for (std::size_t i = 0; i < aggregates_.size(); ++i) {
    const BoundAggregate& aggregate = aggregates_[i];
    if (aggregate.result.type.item == nullptr) continue;
    const std::size_t column = keys_.size() + i;
    batch->columns[column] =
        ResultColumn(context_, aggregate, groups).lists(rows, string_bytes_[column], arena_);
  }
  return batch;
}

}  // namespace keyfold::core
