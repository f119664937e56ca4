#include "gpu/grouping/state_decoder.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"
#include "core/states/binned_sum.hpp"

namespace keyfold::gpu {

using core::Word;
namespace string_cell = core::string_cell;

StateDecoder::StateDecoder(const core::Context& context, const DevicePlan& plan, SlotWords words,
                           u64 secret, const std::byte* text)
    : plan_(plan),
      words_(words),
      secret_(secret),
      text_(reinterpret_cast<const char*>(text)),
      vector_rows_(context.tuning().vector_rows),
      stride_(words.key + plan.states().hot_words() + plan.states().cold_words()),
      groups_(context.budget(), vector_rows_ * stride_) {}

void StateDecoder::decode(const u64* slots, std::size_t count, const core::UseGroups& use) {
  const core::Words keys{groups_.data(), stride_};
  const core::Words hot = keys.field(words_.key);
  for (const u64* end = slots + count * words_.total(); slots != end;) {
    std::size_t rows = 0;
    bool has_long_strings = false;
    bool has_cold_words = false;
    for (; slots != end && rows < vector_rows_; slots += words_.total()) {
      if (slots[0] == 0) continue;
      Word* group = &groups_[rows++ * stride_];
      has_long_strings |= decode_key(slots, group);
      has_cold_words |= decode_state(slots + words_.key, group + words_.key);
    }
    if (rows == 0) return;
    use({{keys, words_.key, rows, has_long_strings},
         {hot, has_cold_words ? hot.field(plan_.states().hot_words()) : core::Words{}}});
  }
}

bool StateDecoder::decode_key(const u64* slot, Word* key) const {
  for (std::size_t w = 0; w < words_.key; ++w) key[w] = slot[w] ^ secret_;
  bool has_long_string = false;
  for (std::size_t s = 0; s < plan_.keys().strings; ++s) {
    Word* cell = key + s * string_cell::kWords;
    if (!string_cell::is_long(cell)) continue;
    string_cell::write(cell, {text_ + cell[0], string_cell::length(cell)});
    string_cell::add_hashes(cell, 0, core::all_rows(1));
    has_long_string = true;
  }
  return has_long_string;
}

bool StateDecoder::decode_state(const u64* state, Word* hot) const {
  const core::StateLayout& layout = plan_.states();
  for (std::size_t w = 0; w < layout.hot_words(); ++w) hot[w] = state[w];

  for (const core::BoundAccumulator* accumulator : plan_.references()) {
    Word* value = hot + accumulator->offset;
    if (*value == 0) continue;
    const std::string_view bytes(text_ + (*value >> 32), narrow(*value));
    if (layout.inputs()[accumulator->inputs[0]].form == core::Form::string) {
      string_cell::write(value, bytes);
    } else {
      core::store(value, core::load<core::UInt128>(bytes.data()) ^
                             core::widen_flip(accumulator->traits().flip));
    }
  }
  for (const DeviceBins& bins : plan_.binned_sums()) {
    auto sum = core::load<core::BinnedSum>(hot + bins.offset);
    for (unsigned place = 0; place < core::BinnedSum::kBins; ++place) {
      sum.add_carry(place, core::load<std::int64_t>(state + bins.carries + place));
    }
    core::store(hot + bins.offset, sum);
  }

  Word any = 0;
  for (std::size_t w = 0; w < layout.cold_words(); ++w) {
    const u32 at = plan_.cold_word(w);
    any |= hot[layout.hot_words() + w] = at < words_.state ? state[at] : 0;
  }
  return any != 0;
}

}  // namespace keyfold::gpu
