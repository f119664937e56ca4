#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <vector>

#include "core/grouping/group_vector.hpp"
#include "cpu/global/ticket_table.hpp"
#include "cpu/global/updater.hpp"

namespace keyfold::cpu {

/// Fully concurrent aggregation: one table of tickets, and their states. Thread-safe.
class GlobalGroups final : public core::SharedGroups {
  struct ThreadState;

 public:
  struct Settings {
    Updates updates = Updates::automatic;
    std::size_t expected_groups = 0;
  };

  /// One sink's way in. It takes over the tickets and states of an earlier one that has gone, so
  /// that memory follows the sinks that are open at once.
  class Writer {
   public:
    explicit Writer(std::shared_ptr<GlobalGroups> groups);
    Writer(const Writer&) = delete;
    Writer& operator=(const Writer&) = delete;
    ~Writer();

    void add(const core::KeyVector& keys, const core::ValueVector& values,
             core::Lookahead& lookahead);

   private:
    std::shared_ptr<GlobalGroups> groups_;
    ThreadState* own_;
  };

  GlobalGroups(const core::Context& context, const Settings& settings);
  ~GlobalGroups() override;

  /// The method that has run, which is never `automatic`.
  Updates updates() const;

  /// Call once, when all writers are gone and before any of the rest.
  void finish();
  std::size_t groups() const override { return groups_; }
  std::size_t pieces() const override { return pieces_.size(); }
  /// Merges the threads' own states of the piece.
  void take(std::size_t piece, const core::UseGroups& use) override;

 private:
  struct Piece {
    std::size_t first;
    std::size_t end;
  };

  void cut_pieces();

  const core::Context& context_;
  const Updates updates_;
  TicketTable table_;

  mutable std::mutex mutex_;
  std::vector<std::unique_ptr<ThreadState>> thread_states_;
  bool has_shared_ = false;

  core::KeyVector keys_;
  core::StateTable totals_;
  std::vector<Piece> pieces_;
  std::size_t groups_ = 0;
};

}  // namespace keyfold::cpu
