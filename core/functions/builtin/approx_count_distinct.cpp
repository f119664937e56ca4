// approx_count_distinct.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/hyperloglog.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

namespace hll = hyperloglog;

std::uint8_t* bytes_at(Word* words) { return reinterpret_cast<std::uint8_t*>(words); }
const std::uint8_t* bytes_at(const Word* words) {
  return reinterpret_cast<const std::uint8_t*>(words);
}

/// All registers, as partial states hold them.
class DenseSketch final : public Accumulator {
 public:
  DenseSketch()
      : Accumulator({.name = "HyperLogLog",
                     .state = {hll::kRegisters / sizeof(Word)},
                     .is_reproducible = true}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([](Word* state, const Word* hash, std::size_t /*row*/) {
      hll::add(bytes_at(state), hll::Entry::of_hash(*hash));
    });
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run<1>([](Word* state, const Word* other, std::size_t /*row*/) {
      hll::merge(bytes_at(state), bytes_at(other));
    });
  }
  std::vector<StoredPart> stored_form() const override { return traits.state.stored_as_block(); }

  static void read(const Word* state, hll::Estimator& out) { out.add_all(bytes_at(state)); }
};

/// The same registers in a string cell, which grows with the group's values. It starts as a list of
/// the registers in use, in the cell itself and then outside it, and ends as all registers.
class GrowingSketch final : public Accumulator {
 public:
  GrowingSketch()
      : Accumulator({.name = "growing HyperLogLog",
                     .state = {.words = string_cell::kWords,
                               .strings = {0},
                               .growth_bytes = kListBytes + hll::kRegisters},
                     .is_reproducible = true}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([heap = pass.table.growth](Word* state, const Word* hash, std::size_t /*row*/) {
      add(state, hll::Entry::of_hash(*hash), *heap);
    });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run<1>([&table = pass.table](Word* state, const Word* other, std::size_t /*row*/) {
      if (string_cell::is_null(state)) {
        Word cell[string_cell::kWords] = {other[0], other[1]};
        if (table.heap != nullptr) string_cell::keep(cell, *table.heap);
        store(state, cell);
      } else if (is_dense(other)) {
        if (!is_dense(state)) move(state, hll::kRegisters, *table.growth);
        hll::merge(load<std::uint8_t*>(state), load<const std::uint8_t*>(other));
      } else {
        for_each_listed(other, [&](hll::Entry entry) { add(state, entry, *table.growth); });
      }
    });
  }

  static void read(const Word* state, hll::Estimator& out) {
    if (is_dense(state)) return out.add_all(load<const std::uint8_t*>(state));
    for_each_listed(state, [&](hll::Entry entry) { out.add(entry.rank); });
  }

 private:
  /// A register's index above its rank, or 0 after the last.
  using Item = std::uint16_t;
  static constexpr unsigned kItemRankBits = 5;
  static constexpr unsigned kMaxItemRank = (1U << kItemRankBits) - 1;
  static constexpr std::size_t kInlineBytes = 7 * sizeof(Item);
  /// Searching a longer list takes longer than clearing and reading all registers.
  static constexpr std::size_t kListBytes = 48 * sizeof(Item);

  static bool is_dense(const Word* state) { return state[1] == (kSignBit | hll::kRegisters); }

  template <typename Visit>
  static void for_each_listed(const Word* state, const Visit& visit) {
    const std::string_view list = string_cell::text(state);
    for (std::size_t at = 0; at < list.size(); at += sizeof(Item)) {
      const unsigned item = load<Item>(&list[at]);
      if (item == 0) return;
      visit(hll::Entry{item >> kItemRankBits, item & kMaxItemRank});
    }
  }

  static void add(Word* state, hll::Entry entry, StringHeap& heap) {
    if (is_dense(state)) return hll::add(load<std::uint8_t*>(state), entry);
    const bool is_inline = !string_cell::is_long(state);
    if (entry.rank <= kMaxItemRank) {
      if (is_inline) state[1] |= string_cell::short_tag(kInlineBytes);
      std::uint8_t* list = is_inline ? bytes_at(state) : load<std::uint8_t*>(state);
      const auto fresh = static_cast<Item>(entry.index << kItemRankBits | entry.rank);
      for (std::size_t at = 0; at < (is_inline ? kInlineBytes : kListBytes); at += sizeof(Item)) {
        const auto item = load<Item>(list + at);
        if (item == 0 || (item ^ fresh) <= kMaxItemRank)
          return store(list + at, std::max(item, fresh));
      }
    }
    grow_and_add(state, is_inline ? kListBytes : hll::kRegisters, entry, heap);
  }

  [[gnu::noinline]] static void grow_and_add(Word* state, std::size_t bytes, hll::Entry entry,
                                             StringHeap& heap) {
    move(state, bytes, heap);
    add(state, entry, heap);
  }

  /// Moves a list to a longer one, or to all registers.
  static void move(Word* state, std::size_t bytes, StringHeap& heap) {
    char* room = heap.allocate(bytes);
    std::fill_n(room, bytes, 0);
    if (bytes == kListBytes) {
      std::ranges::copy(string_cell::text(state), room);
    } else {
      for_each_listed(state, [registers = reinterpret_cast<std::uint8_t*>(room)](hll::Entry entry) {
        hll::add(registers, entry);
      });
    }
    string_cell::write(state, {room, bytes});
  }
};

template <typename Sketch>
void bind_sketch(Call& call) {
  call.accumulate(std::make_shared<Sketch>(), {call.read(0, Form::hash)});
  call.give({Type::from_format("l"), [](FinalStates& states) {
               const auto estimate = [&](std::size_t i) {
                 hll::Estimator estimator;
                 Sketch::read(states[i], estimator);
                 return estimator.estimate();
               };
               return states.map(estimate, 0);
             }});
}

void bind_estimate(Call& call) {
  call.is_in_steps() ? bind_sketch<DenseSketch>(call) : bind_sketch<GrowingSketch>(call);
}

}  // namespace

namespace builtin {

extern const Function kApproxCountDistinct{.name = "approx_count_distinct",
                                           .domain = kKeyTypes,
                                           .use = Use::picks,
                                           .bind = bind_estimate,
                                           .repeats = Repeats::are_merged,
                                           .is_never_null = true};

}  // namespace builtin

}  // namespace keyfold::core
