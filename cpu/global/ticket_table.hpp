#pragma once

#include <atomic>
#include <cstddef>

#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/lookahead.hpp"
#include "core/memory/arena.hpp"
#include "cpu/global/growth_gate.hpp"
#include "cpu/global/ticket_slots.hpp"

namespace keyfold::cpu {

/// Gives each key one ticket, the same on all threads: Folklore* with the fuzzy ticketer, from Xue
/// and Marcus, "Global Hash Tables Strike Back!" (VLDB 2025). Thread-safe.
///
/// The only copy of a key is the one in ticket order, a variant that the paper allows. A thread
/// writes it before it claims a slot, so no slot is ever half written and no look-up waits, and one
/// layout serves keys of any width. Each key's row has room after it for the state that threads
/// share, which then costs no cache miss of its own.
class TicketTable final : GrowthGate::Growth {
 public:
  /// Lower tickets are never issued, and are free for other uses.
  static constexpr Ticket kFirstTicket = 256;

  struct Settings {
    std::size_t state_words = 0;  ///< The room after each key.
    std::size_t expected_groups = 0;
    std::size_t other_words = 0;  ///< What each ticket takes elsewhere, which limits growth too.
  };

  /// What one thread needs of its own to insert keys. It lasts as long as the keys are read.
  struct Client {
    explicit Client(TicketTable& table)
        : flag(table.gate_.add_flag()),
          arena(table.context_.budget()),
          heap(arena, table.context_.tuning().page_bytes) {}

    GrowthGate::Flag& flag;
    core::Arena arena;
    core::StringHeap heap;
    /// The tickets that it has drawn and not used: a gap, if the input ends.
    std::size_t next = 0;
    std::size_t end = 0;
    std::size_t key_words = 0;  ///< The width of the widest keys that it has seen.
    bool long_keys = false;
  };

  TicketTable(const core::Context& context, const Settings& settings);

  /// All that follows is for a thread that is on a visit, or alone.
  GrowthGate::Visit visit(Client& client) { return {gate_, client.flag}; }

  /// Sets `tickets[i]` to that of key `i`.
  void get_or_insert(const core::KeyVector& keys, Client& client, GrowthGate::Visit& visit,
                     Ticket* tickets, core::Lookahead* lookahead = nullptr);

  /// All tickets in use are below both.
  std::size_t capacity() const { return capacity_; }
  std::size_t drawn() const { return drawn_.load(std::memory_order_relaxed); }

  core::Words keys() const { return {rows_.data(), stride_}; }
  /// The last `words` of each row.
  core::StateTable states(std::size_t words) {
    return {rows_.data() + stride_ - words, stride_, &cold_};
  }
  /// Frees what only look-ups need.
  void drop_slots() { slot_memory_ = {}; }

 private:
  std::size_t prepare() override;
  void migrate(std::size_t chunk) noexcept override;
  void commit() noexcept override;

  /// With room for `capacity` tickets, if their cold words are needed.
  std::size_t bytes_for(std::size_t capacity) const;
  std::size_t next_capacity(std::size_t tickets) const;
  void reserve(std::size_t capacity);
  void draw_tickets(Client& client, GrowthGate::Visit& visit);
  void make_salts(const core::KeyVector& keys, Salt* salts, core::Lookahead* lookahead) const;
  core::RowList check_guesses(const core::KeyVector& keys, const Ticket* tickets,
                              core::RowIndex* storage) const;
  /// Returns the rows that are left when the client's tickets run out.
  core::RowList probe(const core::KeyVector& keys, core::RowList rows, const Salt* salts,
                      Client& client, Ticket* tickets);

  const core::Context& context_;
  const core::KeyLayout& layout_;
  const std::size_t stride_;
  const Settings settings_;

  std::size_t capacity_ = 0;
  TicketSlots slots_;
  TicketSlots new_slots_;
  core::Array<core::Word> slot_memory_;
  core::Array<core::Word> new_slot_memory_;
  core::Array<core::Word> rows_;
  core::ColdWords cold_;
  GrowthGate gate_{*this};
  alignas(core::kCacheLine) std::atomic<std::size_t> drawn_ = kFirstTicket;
};

}  // namespace keyfold::cpu
