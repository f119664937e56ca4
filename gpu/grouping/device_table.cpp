#include "gpu/grouping/device_table.hpp"

#include <algorithm>
#include <limits>

#include "core/fail.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/key_hash.hpp"
#include "gpu/grouping/state_decoder.hpp"

namespace keyfold::gpu {
namespace {

using core::Event;

/// With linear probing, runs this long first appear at a load of about 0.75.
constexpr std::size_t kHashProbes = 256;
/// The slots beside an array should stay sparse: if they fill up, the array is in the wrong place.
constexpr std::size_t kOutlierProbes = 32;
/// A reference to byte 0 could be a word of 0, which means that there is no value.
constexpr std::size_t kFirstTextByte = 8;
/// The text has room for this many blocks beyond what the groups need, so it is seldom compacted.
constexpr std::size_t kSpareTextBlocks = 8;
/// A drain holds the table's text on the host, twice over.
constexpr std::size_t kHostShareOfText = 8;
/// Slots come to the host in pieces of at most this size, and this part of a thread's memory.
constexpr std::size_t kDrainPieceBytes = 8 * core::kMiB;
constexpr std::size_t kHostShareOfPiece = 16;
/// A table with more slots than this for each group is made denser before it is downloaded.
constexpr std::size_t kSparseSlotsPerGroup = 8;

u64 hash_seed() { return core::KeyHash::of_process().other_secret().front(); }

/// The top bit keeps it apart from small integers, and from offsets into the text.
u64 secret_after(u64 secret) { return (secret * 0x9E3779B97F4A7C15 + 1) | core::kSignBit; }

}  // namespace

DeviceTable::DeviceTable(DeviceResources& resources, const DevicePlan& plan,
                         core::StateStore& store, std::size_t most_bytes)
    : resources_(resources),
      plan_(plan),
      store_(store),
      context_(store.context()),
      most_bytes_(most_bytes),
      has_text_(plan.keys().strings > 0 || !plan.references().empty()),
      survey_(resources.allocate(sizeof(Survey) + plan.references().size() * sizeof(u32))),
      host_survey_(resources.allocate_pinned(survey_.bytes)),
      secret_(secret_after(core::KeyHash::of_process().other_secret().back())) {}

void DeviceTable::account(std::size_t drains, std::size_t new_groups, std::size_t rows) {
  if (drains != drains_) return;
  size_ += new_groups;
  rows_ += rows;
}

std::size_t DeviceTable::probes() const {
  const std::size_t usual = geometry_.keys.span > 0 ? kOutlierProbes : kHashProbes;
  return std::min(usual * probe_factor_, geometry_.hashed);
}

bool DeviceTable::lengthen_probes() {
  if (probes() == geometry_.hashed) return false;
  probe_factor_ *= 4;
  ++version_;
  return true;
}

Arguments DeviceTable::arguments() const {
  return {slots_.get(),
          geometry_.keys.base,
          narrow(geometry_.keys.span),
          narrow(geometry_.hashed),
          hash_seed(),
          secret_,
          u64{context_.tuning().hash_mask}};
}

Arguments DeviceTable::layout_arguments() const {
  return arguments() +
         Arguments{narrow(words_.key), narrow(plan_.keys().strings), narrow(words_.total())};
}

std::size_t DeviceTable::prepare(SlotWords words, std::size_t groups, std::size_t text_bytes) {
  if (slots_ && words != words_ && !try_move(geometry_, words)) release();
  words_ = words;
  if (text_bytes > text_.bytes - text_used_ && !try_compact_text(text_bytes)) {
    // The text of one block comes first, and the slots get what is left.
    release();
    if (!try_compact_text(text_bytes)) text_ = resources_.allocate(kFirstTextByte + text_bytes);
    text_used_ = kFirstTextByte;
  }
  if (!slots_) start(groups);
  return std::exchange(text_used_, text_used_ + text_bytes);
}

void DeviceTable::fill_text(const DeviceBuffer& from, std::size_t offset, std::size_t start,
                            std::size_t bytes) {
  if (start + bytes > std::numeric_limits<u32>::max()) {
    core::fail(ErrorCode::unsupported, "a row has more than the 4 GiB of text that a device holds");
  }
  resources_.queue().copy(from, offset, *text_, start, bytes);
}

bool DeviceTable::try_compact_text(std::size_t more_bytes) {
  const bool has_old_text = text_ && slots_;
  const std::size_t live = has_old_text ? survey().text_bytes : 0;
  const std::size_t needed = kFirstTextByte + live + more_bytes;
  const std::size_t most = std::min({resources_.available(), most_bytes_ / 2,
                                     std::size_t{std::numeric_limits<u32>::max()},
                                     context_.share() * context_.threads() / kHostShareOfText});
  // Without room to spare, every block would compact the text again.
  if (needed + live / 4 > most) return false;
  Allocation larger = resources_.try_allocate(
      std::min(most, core::round_up(needed + std::max(live, kSpareTextBlocks * more_bytes), 64)));
  if (!larger) return false;
  if (has_old_text) {
    resources_.run("compact_text", geometry_.slots(),
                   layout_arguments() + Arguments{survey_.get(), narrow(plan_.references().size()),
                                                  text_.get(), larger.get(), u64{kFirstTextByte}});
  }
  text_ = std::move(larger);
  text_used_ = kFirstTextByte + live;
  return true;
}

// A single key can be null in only one group, which the slots beside an array have room for.
bool DeviceTable::may_be_array() const {
  const core::KeyLayout& keys = plan_.keys();
  return keys.fields.size() <= 1 && keys.strings == 0 && keys.words_without_nulls == 1;
}

Survey DeviceTable::survey() {
  std::byte* host = host_survey_->data();
  core::store(host, Survey{});
  for (std::size_t i = 0; i < plan_.references().size(); ++i) {
    core::store(host + sizeof(Survey) + i * sizeof(u32),
                narrow(words_.key + plan_.references()[i]->offset));
  }
  const std::vector<core::KeyField>& fields = plan_.keys().fields;
  const std::size_t null_bit = fields.empty() ? 0 : fields.front().null_bit;
  const u64 null_bits = null_bit < core::kWordBits ? u64{1} << null_bit : 0;

  resources_.queue().upload(host, *survey_, 0, survey_.bytes);
  resources_.run(
      "survey_table", geometry_.slots(),
      layout_arguments() + Arguments{survey_.get(), narrow(plan_.references().size()), null_bits});
  resources_.queue().download(*survey_, 0, sizeof(Survey), host);
  resources_.wait();
  return core::load<Survey>(host);
}

KeyRange DeviceTable::survey_keys() {
  if (!may_be_array() || !slots_) {
    resources_.wait();
    return {};
  }
  const Survey found = survey();
  const u64 least = ~found.least_complement;
  if (least > found.greatest) return {};
  return {least ^ core::kSignBit, found.greatest - least + 1};  // The widest range wraps to none.
}

// Where there may be text, half of the memory is left for it.
std::size_t DeviceTable::affordable_slots(SlotWords words) const {
  const std::size_t share = has_text_ ? 2 : 1;
  return std::min(resources_.available() / (text_ ? 1 : share), most_bytes_ / share) /
         (words.total() * sizeof(u64));
}

bool DeviceTable::try_move(const Geometry& geometry) { return try_move(geometry, words_); }

bool DeviceTable::try_move(const Geometry& geometry, SlotWords words) {
  if (geometry.slots() > affordable_slots(words)) return false;
  Allocation fresh = resources_.try_allocate(geometry.slots() * words.total() * sizeof(u64));
  if (!fresh) return false;
  resources_.queue().zero(*fresh, 0, fresh.bytes);
  const Allocation old = std::exchange(slots_, std::move(fresh));
  const std::size_t old_count = std::exchange(geometry_, geometry).slots();
  const SlotWords old_words = std::exchange(words_, words);
  ++version_;
  if (!old) return true;
  if (geometry.slots() > old_count) context_.count(Event::device_growth);
  resources_.run("move_groups", old_count,
                 layout_arguments() + Arguments{old.get(), narrow(old_count), narrow(old_words.key),
                                                narrow(old_words.total())});
  return true;
}

// The limit is no promise: other libraries and processes take the device's memory too.
bool DeviceTable::try_grow(std::size_t groups) {
  const std::size_t least =
      std::max(Geometry::hashing(size_ + size_ / 4).hashed, geometry_.hashed + 1);
  for (std::size_t slots = std::min(Geometry::hashing(groups).hashed, affordable_slots(words_));
       slots >= least; slots /= 2) {
    if (try_move({{}, slots})) return true;
  }
  return false;
}

void DeviceTable::start(std::size_t groups) {
  if (try_grow(groups)) return;
  // Either this one slot is granted, or its refusal says why.
  slots_ = resources_.allocate(words_.total() * sizeof(u64));
  resources_.queue().zero(*slots_, 0, slots_.bytes);
  geometry_ = {{}, 1};
}

void DeviceTable::release() {
  if (slots_ && must_not_drain) {
    core::fail(ErrorCode::out_of_memory, "device '{}' has no room for its first groups",
               resources_.info().id);
  }
  if (write_groups()) {
    context_.count(Event::device_drain);
    ++drains_;
  }
  slots_ = text_ = {};
  geometry_ = {};
  size_ = rows_ = text_used_ = 0;
  ++version_;
}

void DeviceTable::change_secret() {
  release();
  secret_ = secret_after(secret_);
}

void DeviceTable::close() {
  if (size_ == 0) return;
  if (geometry_.slots() > kSparseSlotsPerGroup * size_) try_move(Geometry::hashing(size_));
  if (text_) try_compact_text(0);  // Most of it is of rows that started no group and won no state.
  write_groups();
}

bool DeviceTable::write_groups() {
  if (!slots_) return false;
  const std::size_t slot_bytes = words_.total() * sizeof(u64);
  const std::size_t piece_slots = std::clamp<std::size_t>(
      std::min(kDrainPieceBytes, context_.share() / kHostShareOfPiece) / slot_bytes, 1,
      geometry_.slots());
  const core::Buffer text(context_.budget(), text_used_);
  const core::Buffer piece(context_.budget(), piece_slots * slot_bytes);
  StateDecoder decoder(context_, plan_, words_, secret_, text.data());
  core::StoreWriter writer(store_);

  bool has_groups = false;
  for (std::size_t first = 0; first < geometry_.slots(); first += piece_slots) {
    context_.check_running();
    const std::size_t count = std::min(piece_slots, geometry_.slots() - first);
    std::vector<Download> copies{
        {slots_.get(), first * slot_bytes, count * slot_bytes, piece.data()}};
    if (first == 0 && text_) copies.push_back({text_.get(), 0, text_used_, text.data()});
    resources_.download(copies);
    decoder.decode(reinterpret_cast<const u64*>(piece.data()), count,
                   [&](const core::GroupVector& groups) {
                     has_groups = true;
                     writer.add_groups(groups, size_);
                   });
  }
  writer.close();
  return has_groups;
}

}  // namespace keyfold::gpu
