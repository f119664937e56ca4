#include "cpu/global/updater.hpp"

#include <algorithm>

#include "core/states/accumulate.hpp"

namespace keyfold::cpu {
namespace {

using namespace core;

/// A prime, so that the sample is in step with no pattern of the rows.
constexpr std::size_t kRowsPerSample = 61;
/// The challenges that a holder survives if it stops occurring.
constexpr std::uint8_t kMaxCredit = 4;
/// Rows of one thread for each ticket, from which merging its states costs less than atomics.
constexpr std::size_t kRowsPerOwnState = 2;

}  // namespace

Updater::Updater(const Context& context, Updates updates, TicketTable& table, StringHeap& heap)
    : context_(context),
      layout_(context.states()),
      updates_(updates),
      table_(table),
      heap_(heap),
      cold_(context.budget(), layout_.cold_words()) {}

std::size_t Updater::shared_words(const StateLayout& layout, Updates updates) {
  if (updates == Updates::per_thread || layout.hot_words() == 0) return 0;
  return layout.hot_words() + (updates == Updates::locked || !is_lock_free(layout) ? 1 : 0);
}

std::size_t Updater::tickets_to_cover() const {
  if (updates_ == Updates::atomic || updates_ == Updates::locked) return 0;
  const std::size_t all = table_.capacity();
  const std::size_t state_bytes = layout_.hot_words() * sizeof(Word);
  const std::size_t most_bytes = state_bytes + layout_.cold_words() * sizeof(Word);
  const bool all_pay = updates_ == Updates::automatic &&
                       rows_ >= kRowsPerOwnState * table_.drawn() &&
                       all * most_bytes <= context_.share() / 8;
  if (updates_ == Updates::per_thread || all_pay) return all;
  return std::min(all, kPlaces + std::min(context_.tuning().own_state_bytes / state_bytes,
                                          context_.share() / 8 / most_bytes));
}

void Updater::cover(std::size_t tickets) {
  if (tickets <= covered_) return;
  hot_.grow(context_.budget(), tickets * layout_.hot_words());
  cold_.grow(tickets);
  covered_ = tickets;
}

StateTable Updater::shared_states() const {
  StateTable states = table_.states(layout_.hot_words());
  states.heap = states.growth = &heap_;
  states.sharing = updates_ == Updates::locked ? Sharing::locked : Sharing::atomic;
  return states;
}

void Updater::add(const ValueVector& values, const Ticket* tickets, Lookahead* lookahead) {
  if (layout_.hot_words() == 0) return;
  const std::size_t rows = values.rows;
  rows_ += rows;
  cover(tickets_to_cover());
  if (covered_ == 0) return add_shared(values, tickets, nullptr, lookahead);
  const auto is_covered = [this](Ticket ticket) { return ticket < covered_; };
  if (covered_ == table_.capacity() || std::all_of(tickets, tickets + rows, is_covered)) {
    return add_own(values, tickets, nullptr, lookahead);
  }

  admit_frequent(tickets, rows);
  PerRow<GroupId> ids;
  RowMask is_own;
  // With masks, lest the compiler make a branch of what is a coin toss.
  is_own.assign(rows, [&, covered = covered_](std::size_t i) {
    const Ticket ticket = tickets[i];
    const Ticket if_covered = Ticket{0} - Ticket{ticket < covered};
    ids[i] = ticket & (if_covered | Ticket{kPlaces - 1});
    return ((holders_[ticket % kPlaces] ^ ticket) & ~if_covered) == 0;
  });
  const RowMask is_shared = ~is_own;
  add_shared(values, tickets, &is_shared, lookahead);
  add_own(values, ids.data(), &is_own, lookahead);
}

void Updater::add_own(const ValueVector& values, const GroupId* ids, const RowMask* only,
                      Lookahead* lookahead) {
  context_.count(Event::private_update);
  const std::size_t words = layout_.hot_words();
  if (covered_ * words * sizeof(Word) > kCachedBytes) {
    prefetch_items({hot_.data(), words}, words, ids, values.rows);
  }
  add_rows(context_, values, ids, own_states(), lookahead, only);
}

void Updater::add_shared(const ValueVector& values, const Ticket* tickets, const RowMask* only,
                         Lookahead* lookahead) {
  context_.count(Event::shared_update);
  has_shared_ = true;
  add_rows(context_, values, tickets, shared_states(), lookahead, only);
}

// A ticket challenges the holder of its place when it is sampled twice with no other between. One
// in 200 rows is frequent enough for that, and keys in no particular order hardly ever are.
void Updater::admit_frequent(const Ticket* tickets, std::size_t rows) {
  for (std::size_t i = 0; i < rows; i += kRowsPerSample) {
    const Ticket ticket = tickets[i];
    const std::size_t place = ticket % kPlaces;
    std::uint8_t& credit = credits_[place];
    if (ticket < covered_) continue;
    if (ticket == holders_[place]) {
      credit += credit < kMaxCredit ? 1 : 0;
    } else if (std::exchange(candidates_[place], ticket) == ticket) {
      if (credit > 0 && --credit > 0) continue;
      context_.count(Event::ticket_admitted);
      vacate(place);
      holders_[place] = ticket;
    }
  }
}

void Updater::vacate(std::size_t place) {
  if (holders_[place] == 0) return;
  const StateTable own = own_states();
  add_states(layout_, own.view(place), 1, &holders_[place], shared_states());
  std::fill_n(own.hot + place * own.stride, own.stride, 0);
  if (cold_.view(0).data != nullptr) {
    std::fill_n(cold_.of(static_cast<GroupId>(place)), layout_.cold_words(), 0);
  }
  holders_[place] = 0;
}

void Updater::flush() {
  for (std::size_t place = 0; place < kPlaces; ++place) vacate(place);
}

}  // namespace keyfold::cpu
