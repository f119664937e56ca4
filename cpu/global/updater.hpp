#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "core/grouping/context.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/global/ticket_table.hpp"

namespace keyfold::cpu {

/// Folds one thread's rows into the states of their tickets. For one thread.
///
/// Tickets below a bound have states of the thread's own, which are merged at the end. The others
/// use the states that all threads share. The update methods differ in that bound:
///
///     atomic, locked   no ticket
///     thread_local     all of them
///     hybrid           as many as fit the cache, since frequent keys tend to come early; and a few
///                      later ones that a sample shows to be frequent (Cieslewicz and Ross)
///     auto             as hybrid, but all while the thread has several rows for each
class Updater {
 public:
  Updater(const core::Context& context, Updates updates, TicketTable& table,
          core::StringHeap& heap);

  /// The room that `updates` needs after each key of the table.
  static std::size_t shared_words(const core::StateLayout& layout, Updates updates);

  /// On a visit to the table.
  void add(const core::ValueVector& values, const Ticket* tickets, core::Lookahead* lookahead);
  bool has_shared() const { return has_shared_; }

  // Once no thread adds rows.
  /// Empties the places of frequent tickets.
  void flush();
  /// Makes its own states reach up to `tickets`.
  void cover(std::size_t tickets);
  std::size_t covered() const { return covered_; }
  core::StateTable own_states() {
    return {hot_.data(), layout_.hot_words(), &cold_, &heap_, &heap_};
  }

 private:
  /// The states of frequent tickets are where those of the tickets that are never issued would be.
  static constexpr std::size_t kPlaces = TicketTable::kFirstTicket;

  std::size_t tickets_to_cover() const;
  core::StateTable shared_states() const;
  void add_own(const core::ValueVector& values, const core::GroupId* ids, const core::RowMask* only,
               core::Lookahead* lookahead);
  void add_shared(const core::ValueVector& values, const Ticket* tickets, const core::RowMask* only,
                  core::Lookahead* lookahead);
  void admit_frequent(const Ticket* tickets, std::size_t rows);
  void vacate(std::size_t place);

  const core::Context& context_;
  const core::StateLayout& layout_;
  const Updates updates_;
  TicketTable& table_;
  core::StringHeap& heap_;

  core::Array<core::Word> hot_;
  core::ColdWords cold_;
  std::size_t covered_ = 0;
  std::size_t rows_ = 0;
  bool has_shared_ = false;

  std::array<Ticket, kPlaces> holders_{};
  std::array<Ticket, kPlaces> candidates_{};
  std::array<std::uint8_t, kPlaces> credits_{};
};

}  // namespace keyfold::cpu
