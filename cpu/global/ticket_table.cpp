#include "cpu/global/ticket_table.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"
#include "core/keys/key_hash.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::cpu {
namespace {

using namespace core;

/// A salt addresses twice this many slots.
constexpr std::size_t kMaxTickets = std::size_t{1} << 31;
/// A table has at least two slots for each ticket. One that fits the L2 cache has up to eight.
constexpr std::size_t kMaxSparseSlots = 32768;
/// The part of the memory limit that is taken on the word of `expected_groups`, or in a long step.
constexpr std::size_t kHintedShare = 4;

std::size_t slots_for(std::size_t tickets) {
  return std::bit_ceil(std::max(2 * tickets, std::min(8 * tickets, kMaxSparseSlots)));
}

}  // namespace

TicketTable::TicketTable(const Context& context, const Settings& settings)
    : context_(context),
      layout_(context.keys()),
      stride_(layout_.full_words + settings.state_words),
      settings_(settings),
      cold_(context.budget(), context.states().cold_words()) {
  const std::size_t spare = kFirstTicket + context.threads() * context.tuning().ticket_range;
  const std::size_t hinted = std::min(settings.expected_groups, kMaxTickets / 2) + spare;
  const std::size_t most = context.budget().limit() / kHintedShare;
  std::size_t capacity = settings.expected_groups > 0 ? std::bit_ceil(hinted) : kFirstTicket;
  while (capacity > kFirstTicket && bytes_for(capacity) > most) capacity /= 2;
  reserve(capacity);
  commit();
}

std::size_t TicketTable::bytes_for(std::size_t capacity) const {
  const std::size_t words = stride_ + context_.states().cold_words() + settings_.other_words;
  return (slots_for(capacity) + capacity * words) * sizeof(Word);
}

// Steps of four move a third as many slots as steps of two. Rows that no ticket has reached yet are
// never touched, so they cost only address space.
std::size_t TicketTable::next_capacity(std::size_t tickets) const {
  if (context_.tuning().grows_by_least) return tickets;
  const std::size_t least = std::bit_ceil(tickets);
  const std::size_t most =
      std::min(context_.budget().limit() / kHintedShare, context_.tuning().long_step_bytes);
  return least == 2 * capacity_ && bytes_for(2 * least) <= most ? 2 * least : least;
}

void TicketTable::reserve(std::size_t capacity) {
  if (capacity > kMaxTickets) {
    fail(ErrorCode::out_of_memory,
         "the global table cannot number over {} groups; use another strategy", kMaxTickets);
  }
  const std::size_t slots = slots_for(capacity);
  rows_.grow(context_.budget(), capacity * stride_);
  cold_.grow(capacity);
  new_slot_memory_ = {context_.budget(), slots, Fill::zeros};
  new_slots_ = {new_slot_memory_.data(), slots};
  capacity_ = capacity;
}

std::size_t TicketTable::prepare() {
  context_.count(Event::global_growth);
  reserve(next_capacity(drawn()));
  return ceil_div(slots_.size(), context_.tuning().migration_slots);
}

void TicketTable::migrate(std::size_t chunk) noexcept {
  if (context_.workspace().is_stopped()) return;  // No thread will look at the slots again.
  const std::size_t step = context_.tuning().migration_slots;
  slots_.migrate(chunk * step, std::min((chunk + 1) * step, slots_.size()), new_slots_);
}

void TicketTable::commit() noexcept {
  slots_ = new_slots_;
  slot_memory_ = std::exchange(new_slot_memory_, {});
}

void TicketTable::draw_tickets(Client& client, GrowthGate::Visit& visit) {
  const std::size_t count = context_.tuning().ticket_range;
  if (client.next == client.end) {
    client.next = drawn_.fetch_add(count, std::memory_order_relaxed);
    client.end = client.next + count;
  }
  while (client.end > capacity_) {
    visit.grow();
    context_.check_running();
  }
}

// Each stage is a short loop, so that the cache misses of many rows overlap. The first two find
// most keys that are there, with no branch on the data. The paper's Algorithm 1 takes the rest.
void TicketTable::get_or_insert(const KeyVector& keys, Client& client, GrowthGate::Visit& visit,
                                Ticket* tickets, Lookahead* lookahead) {
  context_.check_running();
  client.key_words = std::max(client.key_words, keys.width);
  client.long_keys |= keys.long_strings;
  PerRow<Salt> salts;
  make_salts(keys, salts.data(), lookahead);
  slots_.guess(salts.data(), keys.rows, tickets);
  PerRow<RowIndex> storage;
  RowList pending = check_guesses(keys, tickets, storage.data());
  while (!(pending = probe(keys, pending, salts.data(), client, tickets)).empty()) {
    draw_tickets(client, visit);
  }
}

// The lowest bit tells keys with null bits in words of their own from those without, so that a
// shorter key need not be compared any further.
void TicketTable::make_salts(const KeyVector& keys, Salt* salts, Lookahead* lookahead) const {
  PerRow<Word> hashes;
  hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data(), lookahead);
  const std::size_t rows = keys.rows;
  for (std::size_t i = 0; i < rows; ++i) salts[i] = static_cast<Salt>(hashes[i]) & ~Salt{1};
  for (std::size_t w = layout_.words_without_nulls; w < keys.width; ++w) {
    for (std::size_t i = 0; i < rows; ++i) salts[i] |= keys.words[i][w] != 0 ? 1 : 0;
  }
}

[[gnu::flatten]] RowList TicketTable::check_guesses(const KeyVector& keys, const Ticket* tickets,
                                                    RowIndex* storage) const {
  const std::size_t rows = keys.rows;
  const Words stored = this->keys();
  if (capacity_ * stride_ * sizeof(Word) > kCachedBytes) {
    prefetch_items(stored, stride_, tickets, rows);
  }
  return with_key_shape(layout_, keys, [=, words = keys.words](auto shape) {
    RowCollector missed(storage);
    for_each_in(nullptr, rows, [&](std::size_t i) {
      const int is_wrong = int{tickets[i] == 0} | int{!shape.equal(words[i], stored[tickets[i]])};
      missed.add_if(is_wrong != 0, i);
    });
    return missed.rows();
  });
}

[[gnu::flatten]] RowList TicketTable::probe(const KeyVector& keys, RowList rows, const Salt* salts,
                                            Client& client, Ticket* tickets) {
  const TicketSlots slots = slots_;
  const std::size_t end = client.end <= capacity_ ? client.end : client.next;
  const std::size_t strings = keys.long_strings ? layout_.strings : 0;
  // A claim that fails leaves its key behind, for the next to overwrite.
  const auto write_key = [&, all = rows_.data(), stride = stride_](const Word* key) {
    Word* row = all + client.next * stride;
    for (std::size_t w = 0; w < layout_.full_words; ++w) row[w] = w < keys.width ? key[w] : 0;
    for (std::size_t s = 0; s < strings; ++s) {
      string_cell::keep(row + s * string_cell::kWords, client.heap);
    }
  };
  return with_key_shape(layout_, keys, [&, stored = this->keys()](auto shape) {
    for (; !rows.empty(); rows = rows.subspan(1)) {
      const std::size_t i = rows.front();
      const Word* key = keys.words[i];
      for (std::size_t at = slots.home(salts[i]);; ++at) {
        Word slot = slots[at].load(std::memory_order_acquire);
        if (slot == 0) {
          if (client.next == end) return rows;
          write_key(key);
          const Word claim = TicketSlots::pack(salts[i], static_cast<Ticket>(client.next));
          if (slots[at].compare_exchange_strong(slot, claim, std::memory_order_acq_rel)) {
            tickets[i] = static_cast<Ticket>(client.next++);
            break;
          }
        }
        tickets[i] = TicketSlots::ticket_of(slot);
        if (TicketSlots::salt_of(slot) == salts[i] && shape.equal(key, stored[tickets[i]])) break;
      }
    }
    return rows;
  });
}

}  // namespace keyfold::cpu
