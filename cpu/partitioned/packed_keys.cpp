#include "cpu/partitioned/packed_keys.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

using Sample = KeyPacking::Sample;

/// The vectors of a sample, spread evenly over a batch.
constexpr std::size_t kSampleVectors = 8;
/// With more distinct strings than this for each row of the sample, most are yet to come.
constexpr double kMostStringsPerRow = 0.7;

std::optional<Sample> sample_key(const Context& context, const InputBatch& batch,
                                 NumberedKeys& keys, std::size_t key) {
  if (!NumberedKeys::has_numbers(context.plan().keys().fields[key])) return {};
  const std::size_t step = ceil_div(batch.rows(), kSampleVectors);
  std::optional<Sample> all;
  Int128 widest = 0;
  std::size_t sampled = 0;
  for (std::size_t first = 0; first < batch.rows(); first += step) {
    const std::size_t rows = std::min({step, context.tuning().vector_rows, batch.rows() - first});
    const Word* values = keys.read(key, {&batch, first, rows}, all ? all->min : 0).values;
    if (values == nullptr) return {};
    const simd::Range range = simd::range_of(values, rows);
    if (!all) all = {range.min, range.max};
    all = {std::min(all->min, range.min), std::max(all->max, range.max)};
    widest = std::max(widest, Int128{range.max} - range.min);
    sampled += rows;
  }
  if (const StringDictionary* dictionary = keys.dictionaries()[key].get()) {
    const std::size_t strings = dictionary->size();
    if (strings > kMostStringsPerRow * sampled && !keys.knows_all_strings(key)) return {};
    return Sample{0, static_cast<std::int64_t>(strings)};
  }
  if (all) all->drifts = Int128{all->max} - all->min > 2 * widest;
  return all;
}

}  // namespace

// Items of lists meet their groups by the plain key.
bool PackingSite::suits(const StateStore& store) {
  const Plan& plan = store.context().plan();
  return store.router() == nullptr && plan.states().lists().empty() && plan.keys().lean_words > 1 &&
         plan.keys().fields.size() <= NumberedKeys::kMaxKeys;
}

std::shared_ptr<const KeyPacking> PackingSite::packing(const InputBatch& batch,
                                                       NumberedKeys& keys) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(has_chosen_, true)) return packing_.lock();
  const KeyLayout& layout = store_.context().plan().keys();
  std::vector<std::optional<Sample>> samples;
  for (std::size_t key = 0; key < layout.fields.size(); ++key) {
    samples.push_back(sample_key(store_.context(), batch, keys, key));
  }
  auto packing = std::make_shared<const KeyPacking>(layout, samples, keys.dictionaries());
  if (packing->layout().lean_words >= layout.lean_words) return nullptr;
  store_.add_packed(packing);
  packing_ = packing;
  return packing;
}

std::optional<KeyVector> PackedKeys::encode(const RowRange& range) {
  packer_.start(range.rows);
  for (const KeyPacking::Field& field : packing_->fields()) {
    const auto [values, valid] = keys_.read(field.key, range, field.base);
    if (values == nullptr || !packer_.put(field, values, valid)) return {};
  }
  for (std::size_t i = 0; i < packing_->kept().size(); ++i) {
    packer_.kept().put(packing_->layout().fields[i], range);
  }
  return packer_.finish();
}

}  // namespace keyfold::cpu
