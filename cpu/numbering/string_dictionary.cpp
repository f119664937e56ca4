#include "cpu/numbering/string_dictionary.hpp"

#include <algorithm>

#include "core/arrow/column_reader.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Batches of as many files, each with a dictionary of its own, may take turns at one sink.
constexpr std::size_t kKeptDictionaries = 64;

/// A plain string is looked up for each row, in a copy that each thread must keep in its cache. An
/// entry of an Arrow dictionary is looked up once.
std::size_t max_bytes_for(const Context& context, const KeyField& field) {
  const std::size_t share = context.share() / context.keys().strings;
  return context.input().fields()[field.column].index_type
             ? std::min(4 * context.tuning().large_table_bytes, share / 8)
             : std::min(4 * context.tuning().small_table_bytes, share / 64);
}

}  // namespace

StringDictionary::StringDictionary(const Context& context, const KeyField& field)
    : context_(context),
      layout_(std::vector{field}),
      max_bytes_(max_bytes_for(context, field)),
      table_(context, layout_, no_states_, string_cell::kWords) {}

std::shared_lock<std::shared_mutex> StringDictionary::lock_to_read() const {
  std::shared_lock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
  return lock;
}

template <typename Body>
bool StringDictionary::change(const Body& body) {
  const std::lock_guard lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
  try {
    return body();
  } catch (...) {
    failure_ = std::current_exception();
    throw;
  }
}

std::size_t StringDictionary::size() const {
  const auto lock = lock_to_read();
  return table_.size();
}

std::size_t StringDictionary::longest() const {
  const auto lock = lock_to_read();
  return longest_;
}

bool StringDictionary::reserve(std::size_t strings) {
  if (strings > max_bytes_ / GroupTable::bytes_per_group(string_cell::kWords, no_states_)) {
    return false;
  }
  return strings <= size() || change([&] {
           table_.reserve(strings + (strings > kMaxVectorRows ? kMaxVectorRows : 0));
           return true;
         });
}

bool StringDictionary::add(const KeyVector& cells, Word* codes) {
  return find(cells, codes) || insert(cells, codes);
}

std::shared_ptr<const StringDictionary::Entries> StringDictionary::add_entries(
    const Column& column) {
  std::unique_lock lock(entries_mutex_);
  if (auto known = kept_entries(column.use.serial)) return known;
  const std::size_t length = column.dictionary.length;
  const bool is_mostly_new = size() < length / 2;
  if (!reserve(length)) return nullptr;
  // Threads that only look up can do so at once. Those that insert would wake each other in turn.
  if (!is_mostly_new) lock.unlock();

  auto entries = std::make_shared<Entries>(Entries{column.use.serial, {context_.budget(), length}});
  ColumnReader reader;
  string_cell::Cells storage;
  PerRow<Word> codes;
  constexpr std::size_t kWords = string_cell::kWords;
  const std::size_t vector_rows = context_.tuning().vector_rows;
  for (std::size_t first = 0; first < length; first += vector_rows) {
    const std::size_t count = std::min(vector_rows, length - first);
    reader.seek_entries(column, first, count);
    const bool any_long = reader.strings(storage.data(), kWords, ColumnReader::Hashes::compute) > 0;
    const KeyVector cells{{storage.data(), kWords}, kWords, count, any_long};
    if (!(is_mostly_new ? insert(cells, codes.data()) : add(cells, codes.data()))) return nullptr;
    for (std::size_t i = 0; i < count; ++i) {
      entries->codes[first + i] = static_cast<GroupId>(codes[i]);
      entries->is_identity &= codes[i] == first + i;
    }
  }
  if (!is_mostly_new) lock.lock();
  keep(entries);
  return entries;
}

std::shared_ptr<const StringDictionary::Entries> StringDictionary::find_entries(
    const Column& column) {
  const std::lock_guard lock(entries_mutex_);
  return kept_entries(column.use.serial);
}

std::shared_ptr<const StringDictionary::Entries> StringDictionary::kept_entries(
    std::uint64_t serial) const {
  const auto found = std::ranges::find(entries_, serial, &Entries::serial);
  return found != entries_.end() ? *found : nullptr;
}

void StringDictionary::keep(std::shared_ptr<const Entries> entries) {
  entries_.insert(entries_.begin(), std::move(entries));
  std::size_t count = 1;
  for (std::size_t bytes = 0; count < std::min(entries_.size(), kKeptDictionaries); ++count) {
    bytes += entries_[count]->codes.capacity() * sizeof(GroupId);
    if (bytes > max_bytes_ / 4) break;
  }
  entries_.resize(count);
}

bool StringDictionary::insert(const KeyVector& cells, Word* codes) {
  const bool is_bulky =
      cells.long_strings && string_cell::heap_bytes(cells.words, cells.rows) > max_bytes_;
  const std::size_t step = is_bulky ? 1 : cells.rows;
  return change([&] {
    PerRow<GroupId> ids;
    for (std::size_t i = 0; i < cells.rows; i += step) {
      if (table_.bytes() + string_cell::heap_bytes(cells.words[i]) > max_bytes_) return false;
      table_.find_or_insert({cells.words.from(i), cells.width, step, cells.long_strings}, &ids[i]);
      for (std::size_t k = i; k < i + step && cells.long_strings; ++k) {
        longest_ = std::max(longest_, string_cell::heap_bytes(cells.words[k]));
      }
    }
    std::copy_n(ids.begin(), cells.rows, codes);
    return true;
  });
}

bool StringDictionary::find(const KeyVector& cells, Word* codes) const {
  PerRow<GroupId> ids;
  const auto lock = lock_to_read();
  table_.find(cells, ids.data());
  std::transform(ids.begin(), ids.begin() + cells.rows, codes,
                 [](GroupId id) { return id == GroupTable::kAbsent ? kAbsent : id; });
  return std::find(codes, codes + cells.rows, kAbsent) == codes + cells.rows;
}

void StringDictionary::copy_cells(std::size_t first, std::size_t count, Word* cells) const {
  const auto lock = lock_to_read();
  copy_items(table_.groups().keys.words.from(first), string_cell::kWords, count, cells,
             string_cell::kWords);
}

void StringDictionary::decode(const Word* codes, const KeyField& field, KeyEncoder& encoder) const {
  const auto lock = lock_to_read();
  const KeyVector strings = table_.groups().keys;
  encoder.put_strings(field, strings.words, codes, strings.long_strings);
}

}  // namespace keyfold::cpu
