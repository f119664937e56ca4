#include "core/arrow/known_dictionaries.hpp"

#include <algorithm>
#include <cstring>

namespace keyfold::core {
namespace {

/// Comparing this many bytes takes less time than looking one row's string up.
constexpr std::size_t kComparedBytesPerRow = 256;
/// Enough for each sink of a large machine to be reading a file with a dictionary of its own.
constexpr std::size_t kMostKnown = 64;
/// A stable dictionary is taken to serve this many batches, so that it is learnt from the first.
constexpr std::size_t kBatchesOfStable = 128;

/// All bytes on which the entries depend.
std::vector<std::span<const std::byte>> buffers_of(const ArrayView& entries, const Type& type) {
  const std::size_t end = entries.offset + entries.length;
  const std::size_t items = end + (type.kind == Kind::string ? 1 : 0);
  std::vector<std::span<const std::byte>> buffers{
      {entries.validity, entries.validity == nullptr ? 0 : ceil_div(end, 8)},
      {entries.data, type.kind == Kind::boolean ? ceil_div(end, 8) : items * type.width},
      std::as_bytes(entries.characters)};
  for (std::size_t i = 0; i < entries.view_buffers.size(); ++i) {
    buffers.push_back(std::as_bytes(entries.view_buffer(i)));
  }
  return buffers;
}

}  // namespace

void KnownDictionaries::recognise(Column& column) {
  if (column.dictionary.data == nullptr || column.dictionary.has_pointers) return;
  Buffers buffers = buffers_of(column.dictionary, column.field->type);
  const std::size_t rows = column.rows.length;
  const std::size_t most = std::min(most_bytes_, rows * kComparedBytesPerRow);
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < buffers.size() && !are_stable_; ++i) {
    if (buffers[i].size() > most - bytes) return;
    bytes += buffers[i].size();
  }
  if (are_stable_) column.use.rows *= kBatchesOfStable;

  std::unique_lock lock(mutex_);
  const auto all = known_;
  lock.unlock();
  for (std::size_t i = 0; all != nullptr && i < all->size(); ++i) {
    const Known& known = *(*all)[i];
    if (!is_same(known, column.dictionary, buffers)) continue;
    column.use = {known.serial, known.rows += rows};
    return;
  }
  remember(column, std::move(buffers), bytes);
}

bool KnownDictionaries::is_same(const Known& known, const ArrayView& entries,
                                const Buffers& buffers) const {
  return known.offset == entries.offset && known.length == entries.length &&
         std::ranges::equal(known.buffers, buffers, [this](auto a, auto b) {
           if (a.size() != b.size()) return false;
           if (are_stable_) return a.data() == b.data();
           return a.empty() || std::memcmp(a.data(), b.data(), a.size()) == 0;
         });
}

void KnownDictionaries::remember(const Column& column, Buffers buffers, std::size_t bytes) {
  const auto fresh = std::make_shared<Known>();
  fresh->serial = column.use.serial;
  fresh->rows = column.use.rows;
  fresh->offset = column.dictionary.offset;
  fresh->length = column.dictionary.length;
  fresh->copy.reserve(bytes);
  for (std::size_t i = 0; i < buffers.size() && !are_stable_; ++i) {
    fresh->copy.insert(fresh->copy.end(), buffers[i].begin(), buffers[i].end());
    buffers[i] = std::span(fresh->copy).last(buffers[i].size());
  }
  fresh->buffers = std::move(buffers);

  auto all = std::make_shared<std::vector<std::shared_ptr<const Known>>>(1, fresh);
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; known_ != nullptr && i < std::min(known_->size(), kMostKnown - 1); ++i) {
    bytes += (*known_)[i]->copy.size();
    if (bytes <= most_bytes_) all->push_back((*known_)[i]);
  }
  known_ = std::move(all);
}

}  // namespace keyfold::core
