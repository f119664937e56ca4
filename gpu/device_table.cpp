#include "gpu/device_table.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "core/keys/key_hash.hpp"
#include "gpu/state_decoder.hpp"

namespace keyfold::gpu {

using namespace core;

namespace {

/// The capacity is a power of two, and the slots are at most half full.
constexpr std::size_t kSlotsPerGroup = 2;
/// Keeps a slot's number clear of its top bit.
constexpr std::size_t kMaxGroups = std::size_t{1} << 29;
/// Each growth repeats the search for a block, so there should be few.
constexpr std::size_t kGrowthFactor = 4;
/// While a table is small enough for a cache, it grows early, so that few rows need a second probe.
constexpr std::size_t kSmallCapacity = 16384;
constexpr std::size_t kSmallTableSlack = 8;
/// Downloads go through a pinned buffer of this size, or of one group if that is more.
constexpr std::size_t kTransferBytes = 256 * kKiB;
/// A drain holds the table's strings on the host, twice over.
constexpr std::size_t kHostShareOfStrings = 8;

u64 hash_seed() { return core::KeyHash::of_process().other_secret().front(); }

}  // namespace

std::size_t DeviceTable::bytes_per_row(const Plan& plan) {
  return plan.keys().full_words * sizeof(Word) + 2 * sizeof(u32);
}

std::size_t DeviceTable::bytes_per_group(const Plan& plan, const DevicePlan& device_plan) {
  return (plan.keys().full_words + device_plan.state_words()) * sizeof(Word) +
         kSlotsPerGroup * sizeof(u32);
}

DeviceTable::DeviceTable(const Parts& parts, StateStore& store, std::size_t block_rows,
                         std::size_t expected_groups)
    : parts_(parts),
      layout_(parts.context.keys()),
      queue_(parts.kernels.queue()),
      writer_(store),
      key_bytes_(layout_.full_words * sizeof(Word)),
      state_bytes_(parts.plan.state_words() * sizeof(Word)),
      transfer_bytes_(std::max(kTransferBytes, key_bytes_ + state_bytes_)),
      transfer_reservation_(parts.context.budget(), transfer_bytes_),
      transfer_(parts.device.allocate_pinned(transfer_bytes_)),
      row_keys_(parts.memory.allocate(block_rows * key_bytes_)),
      ids_(parts.memory.allocate(block_rows * sizeof(u32))),
      new_slots_(parts.memory.allocate(block_rows * sizeof(u32))),
      counters_(parts.memory.allocate(sizeof(Counters))),
      used_key_words_(layout_.words_without_nulls),
      // A guess is trusted only as far as a few blocks could fill.
      first_capacity_(std::max(parts.context.tuning().device_first_groups,
                               std::min(expected_groups, kGrowthFactor * block_rows))) {}

void DeviceTable::find_or_insert(const DeviceBlock& block) {
  if (capacity_ == 0) start_with(first_capacity_);
  if (capacity_ < kSmallCapacity && size_ * kSmallTableSlack > capacity_) {
    try_to_grow(kGrowthFactor * capacity_);
  }
  pack_keys(block);
  for (;;) {
    parts_.context.check_running();
    const Counters counters = find_groups(block);
    if (counters.is_out_of_room != 0 || size_ + counters.new_groups > capacity_) {
      make_room_for_groups();
      continue;
    }
    if (make_room_for_strings(counters.new_string_bytes)) return adopt_groups(block, counters);
  }
}

u32 DeviceTable::key_column() const {
  if (layout_.fields.size() != 1 || used_key_words_ != 1) return kNoColumn;
  const KeyField& key = layout_.fields.front();
  const bool is_dictionary = parts_.context.input().fields()[key.column].index_type.has_value();
  const bool is_word = key.type.fits_integer() && key.width == sizeof(Word);
  return is_word && !is_dictionary ? narrow(key.column) : u32{kNoColumn};
}

void DeviceTable::pack_keys(const DeviceBlock& block) {
  for (const KeyField& field : layout_.fields) {
    if (block.has_nulls[field.column]) used_key_words_ = layout_.full_words;
  }
  if (key_column() != kNoColumn) return;
  queue_.zero(*row_keys_, 0, block.rows * key_bytes_);
  for (const KeyField& field : layout_.fields) {
    if (field.type.kind == Kind::null) continue;
    parts_.kernels.run("pack_keys", block.rows,
                       {block.buffer.get(), narrow(block.rows), narrow(field.column),
                        row_keys_.get(), narrow(layout_.full_words), narrow(field.offset),
                        field.is_string ? u32{kNoColumn} : narrow(field.null_bit), hash_seed()});
  }
}

Counters DeviceTable::find_groups(const DeviceBlock& block) {
  queue_.zero(*counters_, 0, sizeof(Counters));
  parts_.kernels.run(
      "find_groups", block.rows,
      {block.buffer.get(), narrow(block.rows), key_column(), row_keys_.get(),
       narrow(layout_.full_words), narrow(layout_.strings), narrow(used_key_words_), hash_seed(),
       u64{parts_.context.tuning().hash_mask}, slots_.get(), narrow(capacity_ * kSlotsPerGroup - 1),
       keys_.get(), strings_.get(),
       // One more, since a work item may see the count of the very group that it is looking for.
       narrow(capacity_ - size_ + 1), ids_.get(), new_slots_.get(), counters_.get()});
  Counters counters{};
  download(counters_, 0, sizeof counters, reinterpret_cast<std::byte*>(&counters));
  return counters;
}

void DeviceTable::adopt_groups(const DeviceBlock& block, const Counters& counters) {
  if (counters.new_groups == 0) return;
  queue_.zero(*states_, size_ * state_bytes_, counters.new_groups * state_bytes_);
  parts_.kernels.run(
      "adopt_groups", counters.new_groups,
      {block.buffer.get(), counters.new_groups, key_column(), row_keys_.get(),
       narrow(layout_.full_words), narrow(layout_.strings), slots_.get(), keys_.get(),
       narrow(size_), strings_.get(), u64{string_bytes_}, new_slots_.get(), counters_.get()});
  parts_.kernels.run("resolve_groups", block.rows, {narrow(block.rows), slots_.get(), ids_.get()});
  size_ += counters.new_groups;
  string_bytes_ += counters.new_string_bytes;
}

// Of what is free, half is left for strings and for blocks that must grow to hold one.
std::size_t DeviceTable::affordable_groups(std::size_t wanted) const {
  const DeviceMemory& memory = parts_.memory;
  const std::size_t spendable = memory.available() / (layout_.strings > 0 ? 2 : 1);
  const std::size_t slack = std::min(spendable, 3 * DeviceMemory::kLeastBytes);
  const std::size_t most = std::min(
      {kMaxGroups,
       (spendable - slack) / bytes_per_group(parts_.context.workspace().plan(), parts_.plan),
       memory.largest_buffer() / std::max(key_bytes_, state_bytes_)});
  return std::bit_floor(std::min(std::bit_ceil(wanted), std::max<std::size_t>(most, 1)));
}

bool DeviceTable::try_to_grow(std::size_t wanted) {
  // The limit is no promise: other libraries and processes take the device's memory too.
  for (std::size_t capacity = affordable_groups(wanted); capacity > capacity_; capacity /= 2) {
    GroupBuffers buffers;
    try {
      buffers = allocate_groups(capacity);
    } catch (const MemoryRefused&) {
      continue;
    }
    move_into(std::move(buffers));
    return true;
  }
  return false;
}

void DeviceTable::start_with(std::size_t wanted) {
  if (!try_to_grow(wanted)) move_into(allocate_groups(1));
}

void DeviceTable::make_room_for_groups() {
  const std::size_t old_capacity = capacity_;
  if (try_to_grow(kGrowthFactor * old_capacity)) return;

  // A larger table may still fit once this one is out of its way. An empty table has its strings'
  // buffer for the block in hand, and so that buffer stays.
  const bool was_empty = size_ == 0;
  was_empty ? free_groups() : give_up_memory();
  start_with(kGrowthFactor * old_capacity);
  if (was_empty && capacity_ <= old_capacity) {
    fail(ErrorCode::out_of_memory,
         "one block has more than the {} groups that fit device '{}'; raise device_memory_limit, "
         "or free some of its memory",
         capacity_, parts_.device.info().id);
  }
}

Allocation DeviceTable::allocate_beside(std::size_t bytes) {
  if (Allocation buffer = parts_.memory.try_allocate(bytes)) return buffer;
  give_up_memory();
  return parts_.memory.allocate(bytes);
}

void DeviceTable::free_groups() {
  queue_.finish();
  for (Allocation* buffer : {&slots_, &keys_, &states_}) *buffer = {};
  capacity_ = 0;
}

void DeviceTable::give_up_memory() {
  if (capacity_ == 0) return;
  drain();
  free_groups();
  strings_ = {};
}

bool DeviceTable::make_room_for_strings(std::size_t bytes) {
  const std::size_t needed = string_bytes_ + bytes;
  if (needed <= strings_.bytes()) return true;
  if (string_bytes_ == 0) {
    queue_.finish();
    strings_ = {};
  }
  const std::size_t most =
      std::min({parts_.memory.available(), parts_.memory.largest_buffer(),
                parts_.context.share() * parts_.context.threads() / kHostShareOfStrings});
  if (needed <= most || size_ == 0) {
    const std::size_t ample = std::max(needed, std::min(2 * needed, most));
    if (Allocation larger = parts_.memory.try_allocate(ample)) {
      replace(strings_, std::move(larger), string_bytes_);
      return true;
    }
  }
  if (size_ > 0) {
    drain();
    return false;
  }

  // The strings of one block come first, and the groups get what is left.
  const std::size_t capacity = capacity_;
  free_groups();
  strings_ = parts_.memory.allocate(needed);
  start_with(capacity);
  return false;
}

void DeviceTable::replace(Allocation& buffer, Allocation larger, std::size_t kept) {
  retired_ = std::exchange(buffer, std::move(larger));
  if (kept > 0) queue_.copy(*retired_, *buffer, kept);
  queue_.finish();
  retired_ = {};
}

DeviceTable::GroupBuffers DeviceTable::allocate_groups(std::size_t capacity) const {
  DeviceMemory& memory = parts_.memory;
  return {capacity, memory.allocate(capacity * kSlotsPerGroup * sizeof(u32)),
          memory.allocate(capacity * key_bytes_), memory.allocate(capacity * state_bytes_)};
}

void DeviceTable::move_into(GroupBuffers buffers) {
  if (capacity_ > 0) parts_.context.count(Event::device_growth);
  replace(slots_, std::move(buffers.slots), 0);
  replace(keys_, std::move(buffers.keys), size_ * key_bytes_);
  replace(states_, std::move(buffers.states), size_ * state_bytes_);
  capacity_ = buffers.capacity;
  rebuild_slots();
}

// This also forgets the claims of a search that ran out of room.
void DeviceTable::rebuild_slots() {
  queue_.zero(*slots_, 0, capacity_ * kSlotsPerGroup * sizeof(u32));
  parts_.kernels.run("rebuild_slots", size_,
                     {narrow(size_), keys_.get(), narrow(layout_.full_words),
                      narrow(layout_.strings), hash_seed(), u64{parts_.context.tuning().hash_mask},
                      slots_.get(), narrow(capacity_ * kSlotsPerGroup - 1)});
}

void DeviceTable::download(const Allocation& from, std::size_t offset, std::size_t bytes,
                           std::byte* to) {
  for (std::size_t done = 0; done < bytes; done += transfer_bytes_) {
    const std::size_t size = std::min(transfer_bytes_, bytes - done);
    queue_.download(*from, offset + done, size, transfer_->data());
    queue_.finish();
    std::memcpy(to + done, transfer_->data(), size);
  }
}

void DeviceTable::drain() {
  if (size_ > 0) parts_.context.count(Event::device_drain);
  write_groups();
  size_ = string_bytes_ = 0;
  rebuild_slots();
}

void DeviceTable::write_groups() {
  if (size_ == 0) return;
  const Context& context = parts_.context;
  const Buffer strings(context.budget(), string_bytes_);
  download(strings_, 0, string_bytes_, strings.data());

  const std::size_t chunk = std::min(size_, transfer_bytes_ / std::max(key_bytes_, state_bytes_));
  const Buffer keys(context.budget(), chunk * key_bytes_);
  const Buffer states(context.budget(), chunk * state_bytes_);
  for (std::size_t first = 0; first < size_; first += chunk) {
    context.check_running();
    const std::size_t count = std::min(chunk, size_ - first);
    download(keys_, first * key_bytes_, count * key_bytes_, keys.data());
    download(states_, first * state_bytes_, count * state_bytes_, states.data());
    for (std::size_t i = 0; i < count; i += context.tuning().vector_rows) {
      writer_.add_groups(
          decode_groups(context.workspace().plan(), parts_.plan,
                        reinterpret_cast<Word*>(keys.data() + i * key_bytes_),
                        reinterpret_cast<Word*>(states.data() + i * state_bytes_),
                        std::min(context.tuning().vector_rows, count - i), strings.data()),
          size_);
    }
  }
}

void DeviceTable::close() {
  write_groups();
  writer_.close();
}

}  // namespace keyfold::gpu
