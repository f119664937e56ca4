#include "gpu/grouping/device_grouping.hpp"

#include <algorithm>
#include <cstring>

#include "core/grouping/key_estimate.hpp"

namespace keyfold::gpu {
namespace {

/// Each growth moves all groups and waits for the device, so there should be few.
constexpr std::size_t kGrowthFactor = 4;
/// After this many arrays that the keys did not keep to, the table stays a hash table.
constexpr std::size_t kMostArrayMisses = 2;
/// A cache that is an array has this part more entries at each end than the keys that were seen.
constexpr std::size_t kCacheMarginShare = 64;

/// The bytes of a block's column that must be in the table's text.
struct TextCopy {
  std::size_t offset = 0;
  std::size_t bytes = 0;
};

TextCopy text_of(const DeviceBlock::Column& column, ColumnUse use) {
  if (use < ColumnUse::long_text) return {};
  const BlockColumn& header = column.header;
  // Even an empty value needs a place, which tells it from no value.
  if (header.kind != kStrings) {
    return {header.values, std::max<std::size_t>(column.entries * header.width, 1)};
  }
  if (use == ColumnUse::long_text && !column.has_long_strings) return {};
  return {header.characters, std::max<std::size_t>(column.characters, 1)};
}

}  // namespace

DeviceGrouping::DeviceGrouping(DeviceResources& resources, const DevicePlan& plan,
                               core::StateStore& store, const Sizes& sizes, const Options& options)
    : resources_(resources),
      plan_(plan),
      tuning_(store.context().tuning()),
      guessed_groups_(plan.grouping() + 1 == store.context().workspace().plan().groupings().size()
                          ? sizes.expected_groups
                          : 0),
      table_(resources, plan, store, sizes.table_bytes),
      launcher_(resources, Pins(options), sizes.private_cache_bytes),
      tuner_(resources.info(), plan, launcher_, options),
      launches_{Launch(resources), Launch(resources)} {}

void DeviceGrouping::add(std::size_t place, const DeviceBlock& block, std::size_t expected_rows) {
  Launch& launch = launches_[place];
  launch.block = &block;
  const std::size_t rows_before = std::exchange(rows_added_, rows_added_ + block.rows);
  expected_rows_ = std::max({expected_rows_, expected_rows, rows_added_});
  if (const std::size_t bytes = core::ceil_div(block.rows, 32) * sizeof(u32);
      bytes > launch.deferred.bytes) {
    reserve(launch.deferred, bytes);
    reserve(launch.wanted, bytes);
    launch.is_deferred_clear = false;
  }

  // The first rows are a sample, by which the table is sized for the rest.
  const std::size_t sample_rows = tuning_.device_first_groups;
  std::size_t first = 0;
  if (!is_sampled_) next_table_groups_ = std::min(sample_rows, expected_rows_);
  if (!is_sampled_ && rows_added_ > sample_rows) {
    first = sample_rows - rows_before;
    if (first > 0) start(launch, 0, first);
    size_by_sample();
    resolve(place);
    is_sampled_ = true;
  } else if (table_.geometry().keys.span == 0 && table_.size() > table_.geometry().hashed / 4 * 3) {
    grow();
  }
  start(launch, first, block.rows);
}

// If there is no room for a buffer, the table makes way.
void DeviceGrouping::reserve(Allocation& buffer, std::size_t bytes) {
  buffer = {};
  buffer = resources_.try_allocate(bytes);
  if (buffer) return;
  table_.release();
  buffer = resources_.allocate(bytes);
}

void DeviceGrouping::start(Launch& launch, std::size_t first, std::size_t end) {
  Work& work = launch.work;
  work = {.block = launch.block->buffer, .first = first, .end = end};
  launch.rows = end - first;
  prepare(launch);
  // Rows that are read over the bus would cross it twice to be partitioned, and a trial would time
  // the bus.
  if (is_sampled_ && !launch.block->is_on_host) {
    work.block = launch.partitioner.partition(work, launcher_.default_for(work).strategy);
    launch.is_timed = tuner_.run(work, launch.block->is_full && first == 0 &&
                                           expected_rows_ >= tuning_.device_specialised_rows);
  } else {
    tuner_.run_default(work);
  }
  end_launch(launch);
}

void DeviceGrouping::prepare(Launch& launch) {
  resources_.context().check_running();
  const DeviceBlock& block = *launch.block;
  const bool should_specialise = expected_rows_ >= tuning_.device_specialised_rows;
  if (shape_ == nullptr || !shape_->suits(block, should_specialise)) {
    shape_ = std::make_unique<QueryShape>(plan_, block, should_specialise, shape_.get());
  }
  const std::size_t columns = block.columns.size();
  const std::size_t brief_bytes = sizeof(Report) + (columns + shape_->words().size()) * sizeof(u64);
  if (brief_bytes > launch.brief.bytes) {
    reserve(launch.brief, brief_bytes);
    launch.host_brief = resources_.allocate_pinned(brief_bytes);
  }

  std::size_t text_bytes = 0;
  for (std::size_t i = 0; i < columns; ++i) {
    text_bytes += text_of(block.columns[i], plan_.uses()[i]).bytes;
  }
  std::size_t text_start = table_.prepare(shape_->slot_words(), next_table_groups_, text_bytes);
  core::store(launch.host_brief->data(), Report{});
  auto* words = reinterpret_cast<u64*>(launch.host_brief->data() + sizeof(Report));
  for (std::size_t i = 0; i < columns; ++i) {
    const auto [offset, bytes] = text_of(block.columns[i], plan_.uses()[i]);
    if (bytes > 0) table_.fill_text(*block.buffer, offset, text_start, bytes);
    words[i] = std::exchange(text_start, text_start + bytes);
  }
  std::ranges::copy(shape_->words(), words + columns);
  resources_.queue().upload(launch.host_brief->data(), *launch.brief, 0, brief_bytes);
  if (!std::exchange(launch.is_deferred_clear, true)) {
    resources_.queue().zero(*launch.deferred, 0, launch.deferred.bytes);
  }

  Work& work = launch.work;
  work.shape = shape_.get();
  work.table = &table_;
  work.brief = launch.brief.get();
  work.deferred = launch.deferred.get();
  work.groups = expected_groups();
  work.keys = seen_keys_;
  if (plan_.keys().fields.size() == 1) {
    const DeviceBlock::Column& key = block.columns[plan_.keys().fields.front().column];
    if (key.header.indices != 0) work.keys = {0, key.entries};
  }
}

void DeviceGrouping::end_launch(Launch& launch) {
  resources_.queue().download(*launch.brief, 0, sizeof(Report), launch.host_brief->data());
  launch.is_running = true;
  launch.table_version = table_.version();
  launch.table_drains = table_.drains();
}

void DeviceGrouping::read_report(Launch& launch) {
  if (!std::exchange(launch.is_running, false)) return;
  launch.report = core::load<Report>(launch.host_brief->data());
  const std::size_t done = launch.rows - launch.report.deferred_rows;
  table_.account(launch.table_drains, launch.report.new_groups, done);
  rows_done_ += done;
  if (std::exchange(launch.is_timed, false)) tuner_.collect(done == launch.rows);
}

void DeviceGrouping::resolve(std::size_t place) {
  Launch& launch = launches_[place];
  for (read_report(launch); launch.report.deferred_rows > 0; read_report(launch)) {
    launch.rows = launch.report.deferred_rows;
    resources_.context().count(core::Event::device_deferred_vector, launch.rows);
    if (launch.table_version == table_.version()) make_room(launch);

    std::swap(launch.wanted, launch.deferred);
    launch.is_deferred_clear = false;
    launch.work.wanted = launch.wanted.get();
    prepare(launch);
    launcher_.run(launch.work, launcher_.default_for(launch.work));
    end_launch(launch);
    resources_.wait();
  }
}

KeyRange DeviceGrouping::take_stock() {
  const KeyRange keys = table_.survey_keys();
  for (Launch& launch : launches_) read_report(launch);
  const u64 margin = keys.span / kCacheMarginShare;
  seen_keys_ = keys.span < Geometry::kMaxSlots
                   ? KeyRange{keys.base - margin, keys.span + 2 * margin}
                   : KeyRange{};
  return keys;
}

// Before the sample, a cache is sized for a modest number of groups.
std::size_t DeviceGrouping::expected_groups() const {
  constexpr std::size_t kFirstGuess = 256;
  if (table_.rows() == 0) return is_sampled_ ? next_table_groups_ : kFirstGuess;
  return core::forecast_groups(table_.size(), table_.rows(),
                               table_.rows() + expected_rows_ - rows_done_);
}

void DeviceGrouping::size_by_sample() {
  const KeyRange keys = take_stock();
  // The caller's guess is trusted only as far as the input may go.
  const std::size_t groups =
      std::max(expected_groups(), std::min(guessed_groups_, kGrowthFactor * expected_rows_));
  const std::optional<Geometry> array = Geometry::array(keys, groups);
  // A few groups stay where they are: the cache serves them, and there is room for many more.
  if (array && array->slots() > table_.geometry().slots() / 2 && table_.try_move(*array)) return;
  if (table_.slots() != nullptr) table_.try_grow(groups);
}

void DeviceGrouping::make_room(const Launch& launch) {
  if (launch.report.has_met_secret != 0) return table_.change_secret();
  grow();
}

void DeviceGrouping::grow() {
  const KeyRange keys = take_stock();
  const std::size_t size = table_.size();
  if (table_.geometry().keys.span > 0) {
    ++array_misses_;
  } else if (size < table_.geometry().hashed / 2 && table_.lengthen_probes()) {
    return;  // The keys collide, and more slots would not help.
  }
  const std::size_t groups =
      std::max({expected_groups(),
                std::min(kGrowthFactor * size, size + expected_rows_ - rows_done_), 2 * size});
  const std::optional<Geometry> array = Geometry::array(keys, groups);
  if (array && array_misses_ < kMostArrayMisses && table_.try_move(*array)) return;
  if (table_.try_grow(groups)) return;
  // A larger table may still fit once this one is out of its way.
  table_.release();
  next_table_groups_ = groups;
}

}  // namespace keyfold::gpu
