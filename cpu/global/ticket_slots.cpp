#include "cpu/global/ticket_slots.hpp"

#include <algorithm>

#include "core/prefetch.hpp"

namespace keyfold::cpu {

using core::Word;

void TicketSlots::guess(const Salt* salts, std::size_t rows, Ticket* tickets) const {
  const TicketSlots slots = *this;
  if (size() * sizeof(Word) > core::kCachedBytes) {
    for (std::size_t i = 0; i < rows; ++i) core::prefetch(data + slots.home(salts[i]));
  }
#pragma GCC unroll 2
  for (std::size_t i = 0; i < rows; ++i) {
    const Salt salt = salts[i];
    // With masks, lest the compiler make branches of what is a coin toss.
    const auto ticket_if_salted = [salt](Word slot) {
      return ticket_of(slot) & (Ticket{0} - Ticket{salt_of(slot) == salt});
    };
    const std::size_t at = slots.home(salt);
    tickets[i] = std::max(ticket_if_salted(slots[at].load(std::memory_order_acquire)),
                          ticket_if_salted(slots[at + 1].load(std::memory_order_acquire)));
  }
}

void TicketSlots::migrate(std::size_t first, std::size_t end, const TicketSlots& larger) const {
  const auto cluster_end = [&](std::size_t at) {
    while (data[at & mask] != 0) ++at;
    return at;
  };
  const TicketSlots from = *this;
  const TicketSlots to = larger;
  const std::size_t last = cluster_end(end);
  core::PerRow<Word> full;
  for (std::size_t at = cluster_end(first); at < last;) {
    std::size_t count = 0;
    for (const std::size_t stop = std::min(last, at + full.size()); at < stop; ++at) {
      full[count] = from.data[at & from.mask];
      count += full[count] != 0 ? 1 : 0;
    }
    for (std::size_t i = 0; i < count; ++i) {
      std::size_t place = to.home(salt_of(full[i]));
      while (to.data[place] != 0) place = (place + 1) & to.mask;
      to.data[place] = full[i];
    }
  }
}

}  // namespace keyfold::cpu
