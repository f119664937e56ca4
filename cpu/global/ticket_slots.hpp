#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::cpu {

/// A group's number in the global table. It never changes, and is never 0.
using Ticket = core::GroupId;
/// The 32 bits of a key's hash that the global table keeps.
using Salt = std::uint32_t;

/// A power of two of slots, probed linearly. A slot is 0 until one compare-and-swap gives it a salt
/// above a ticket. Probing starts at the salt's high bits, so slots are nearly sorted by salt, and
/// can move to a larger table in order, without a look at any key.
struct TicketSlots {
  core::Word* data = nullptr;
  std::size_t mask = 0;  ///< The number of slots less one.
  unsigned shift = 0;

  TicketSlots() = default;
  TicketSlots(core::Word* slots, std::size_t count)
      : data(slots), mask(count - 1), shift(32 - static_cast<unsigned>(std::countr_zero(count))) {}

  static core::Word pack(Salt salt, Ticket ticket) { return core::Word{salt} << 32 | ticket; }
  static Salt salt_of(core::Word slot) { return static_cast<Salt>(slot >> 32); }
  static Ticket ticket_of(core::Word slot) { return static_cast<Ticket>(slot); }

  std::size_t size() const { return mask + 1; }
  std::size_t home(Salt salt) const { return salt >> shift; }
  std::atomic_ref<core::Word> operator[](std::size_t at) const {
    return std::atomic_ref(data[at & mask]);
  }

  /// Sets each ticket to that of the slot at or after its home that has its salt, or else to 0.
  void guess(const Salt* salts, std::size_t rows, Ticket* tickets) const;

  /// Copies to `larger` the clusters of full slots that start from `first` up to `end`. Threads may
  /// do so side by side with plain stores, since two clusters cannot meet there (Maier et al.).
  void migrate(std::size_t first, std::size_t end, const TicketSlots& larger) const;
};

}  // namespace keyfold::cpu
