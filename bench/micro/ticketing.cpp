#include "bench/micro/ticketing.hpp"

#include <oneapi/tbb/concurrent_hash_map.h>
#include <oneapi/tbb/concurrent_unordered_map.h>

#include <atomic>
#include <optional>
#include <thread>
#include <vector>

#include "core/keys/key_hash.hpp"
#include "cpu/global/ticket_table.hpp"
#include "dispatch/settings.hpp"

namespace keyfold::bench {
namespace {

using core::Word;
using cpu::Ticket;
using KeySpan = std::span<const Word>;

/// Each table has `ticket`, which one thread calls with all its keys, and `size`.
class OurTable {
 public:
  OurTable(const Input& input, std::size_t threads)
      : pipeline_(core::Plan(input.table().schema(), {input.query().keys}),
                  {.threads = threads,
                   .memory_limit = ~std::size_t{0} >> 1,
                   .tuning = detail::default_tuning()}),
        table_(pipeline_.result().context(), {.expected_groups = input.groups()}) {}

  void ticket(KeySpan keys) {
    cpu::TicketTable::Client client(table_);
    core::PerRow<Ticket> tickets;
    for (std::size_t first = 0; first < keys.size(); first += tickets.size()) {
      const std::size_t rows = std::min(tickets.size(), keys.size() - first);
      auto visit = table_.visit(client);
      table_.get_or_insert({{&keys[first], 1}, 1, rows}, client, visit, tickets.data());
    }
    unused_ += client.end - client.next;
  }

  std::size_t size() const { return table_.drawn() - cpu::TicketTable::kFirstTicket - unused_; }

 private:
  core::Pipeline pipeline_;
  cpu::TicketTable table_;
  std::atomic<std::size_t> unused_ = 0;
};

struct OurHash {
  static std::size_t hash(Word key) {
    static const core::KeyHash& ours = core::KeyHash::of_process();
    return ours.finish(ours.term(key, 0, 0), 1);
  }
  static bool equal(Word a, Word b) { return a == b; }
  std::size_t operator()(Word key) const { return hash(key); }
};

using HashMap = tbb::concurrent_hash_map<Word, Ticket, OurHash>;
using UnorderedMap = tbb::concurrent_unordered_map<Word, Ticket, OurHash>;

/// Both look a key up before they try to insert it. Returns its ticket.
Ticket get_or_insert(HashMap& map, Word key, Ticket fresh) {
  HashMap::const_accessor entry;
  if (!map.find(entry, key)) map.insert(entry, {key, fresh});
  return entry->second;
}

Ticket get_or_insert(UnorderedMap& map, Word key, Ticket fresh) {
  const auto found = map.find(key);
  return (found != map.end() ? found : map.emplace(key, fresh).first)->second;
}

/// With our hash and the fuzzy ticketer, and spared the copy of the keys in ticket order.
template <typename Map>
class TbbTable {
 public:
  TbbTable(const Input& input, std::size_t /*threads*/) : map_(2 * input.groups()) {}

  void ticket(KeySpan keys) {
    const auto range = static_cast<Ticket>(core::Tuning{}.ticket_range);
    Ticket next = drawn_.fetch_add(range);
    for (const Word key : keys) {
      if (get_or_insert(map_, key, next) == next && ++next % range == 0) {
        next = drawn_.fetch_add(range);
      }
    }
  }

  std::size_t size() const { return map_.size(); }

 private:
  Map map_;
  std::atomic<Ticket> drawn_ = 0;
};

template <typename Table>
bool time_table(benchmark::State& state, const Input& input, std::size_t threads) {
  const auto column = input.buffers().front();
  const KeySpan keys(reinterpret_cast<const Word*>(column.data()), column.size());
  std::optional<Table> table;
  while (state.KeepRunning()) {
    state.PauseTiming();
    table.reset();
    state.ResumeTiming();
    table.emplace(input, threads);
    std::vector<std::jthread> team;
    for (std::size_t t = 0; t < threads; ++t) {
      const std::size_t first = keys.size() * t / threads;
      const KeySpan share = keys.subspan(first, keys.size() * (t + 1) / threads - first);
      team.emplace_back([&table, share] { table->ticket(share); });
    }
  }
  return table->size() == input.groups();
}

}  // namespace

bool time_ticketing(benchmark::State& state, const Input& input, std::string_view table,
                    int threads) {
  const auto count = static_cast<std::size_t>(threads);
  if (table == "concurrent_hash_map") return time_table<TbbTable<HashMap>>(state, input, count);
  if (table == "concurrent_unordered_map") {
    return time_table<TbbTable<UnorderedMap>>(state, input, count);
  }
  std::size_t& range = detail::default_tuning().ticket_range;
  const std::size_t usual = std::exchange(range, table == "plain" ? 1 : range);
  const bool is_right = time_table<OurTable>(state, input, count);
  range = usual;
  return is_right;
}

}  // namespace keyfold::bench
