#include "cpu/global/global_groups.hpp"

#include <algorithm>
#include <numeric>

#include "core/states/accumulate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

Updates method_for(const Context& context, Updates asked) {
  return asked == Updates::automatic && context.threads() == 1 ? Updates::per_thread : asked;
}

TicketTable::Settings table_settings(const Context& context, Updates updates, std::size_t groups) {
  const StateLayout& layout = context.states();
  const std::size_t copies = updates == Updates::per_thread ? context.threads() : 0;
  return {Updater::shared_words(layout, updates), groups,
          copies * (layout.hot_words() + layout.cold_words())};
}

}  // namespace

struct GlobalGroups::ThreadState {
  explicit ThreadState(GlobalGroups& groups)
      : client(groups.table_),
        updater(groups.context_, groups.updates_, groups.table_, client.heap) {}

  TicketTable::Client client;
  Updater updater;
  bool is_taken = false;
};

GlobalGroups::Writer::Writer(std::shared_ptr<GlobalGroups> groups) : groups_(std::move(groups)) {
  const std::lock_guard lock(groups_->mutex_);
  auto& states = groups_->thread_states_;
  auto vacant = std::find_if(states.begin(), states.end(),
                             [](const auto& thread) { return !thread->is_taken; });
  if (vacant == states.end())
    vacant = states.insert(vacant, std::make_unique<ThreadState>(*groups_));
  own_ = vacant->get();
  own_->is_taken = true;
}

GlobalGroups::Writer::~Writer() {
  const std::lock_guard lock(groups_->mutex_);
  own_->is_taken = false;
  groups_->has_shared_ |= own_->updater.has_shared();
}

void GlobalGroups::Writer::add(const KeyVector& keys, const ValueVector& values,
                               Lookahead& lookahead) {
  TicketTable& table = groups_->table_;
  GrowthGate::Visit visit = table.visit(own_->client);
  PerRow<Ticket> tickets;
  table.get_or_insert(keys, own_->client, visit, tickets.data(), &lookahead);
  groups_->context_.count(Event::global_vector, keys.rows);
  own_->updater.add(values, tickets.data(), &lookahead);
}

GlobalGroups::GlobalGroups(const Context& context, const Settings& settings)
    : context_(context),
      updates_(method_for(context, settings.updates)),
      table_(context, table_settings(context, updates_, settings.expected_groups)) {}

GlobalGroups::~GlobalGroups() = default;

Updates GlobalGroups::updates() const {
  if (updates_ != Updates::automatic) return updates_;
  const std::lock_guard lock(mutex_);
  return has_shared_ ? Updates::hybrid : Updates::per_thread;
}

void GlobalGroups::finish() {
  if (thread_states_.empty()) return;
  table_.drop_slots();
  cut_pieces();
  keys_ = {table_.keys(), 0, table_.capacity(), false};
  for (const auto& thread : thread_states_) {
    thread->updater.flush();
    keys_.width = std::max(keys_.width, thread->client.key_words);
    keys_.long_strings |= thread->client.long_keys;
  }
  // All states are merged into the shared ones, or into the first thread's if those are unused.
  const std::size_t hot_words = context_.states().hot_words();
  totals_ = table_.states(has_shared_ ? hot_words : 0);
  if (has_shared_ || hot_words == 0) return;
  thread_states_[0]->updater.cover(table_.capacity());
  totals_ = thread_states_[0]->updater.own_states();
  totals_.heap = nullptr;
}

// The gaps that the fuzzy ticketer leaves, one for each thread, fall between the pieces.
void GlobalGroups::cut_pieces() {
  const std::size_t end = std::min(table_.drawn(), table_.capacity());
  std::vector<Piece> gaps{{end, end}};
  std::size_t string_bytes = 0;
  for (const auto& thread : thread_states_) {
    const TicketTable::Client& client = thread->client;
    string_bytes += client.heap.bytes();
    if (client.next < std::min(client.end, end)) gaps.push_back({client.next, client.end});
  }
  std::sort(gaps.begin(), gaps.end(), [](Piece a, Piece b) { return a.first < b.first; });
  const Tuning& tuning = context_.tuning();
  const std::size_t group_bytes =
      context_.layout().most_group_bytes() +
      string_bytes / std::max<std::size_t>(end - TicketTable::kFirstTicket, 1);
  const std::size_t step =
      std::min(tuning.output_rows, tuning.merge_memory_bytes / group_bytes + 1);
  std::size_t first = TicketTable::kFirstTicket;
  for (const Piece& gap : gaps) {
    for (; first < gap.first; first = pieces_.back().end) {
      pieces_.push_back({first, std::min(gap.first, first + step)});
      groups_ += pieces_.back().end - first;
    }
    first = std::max(first, gap.end);
  }
}

void GlobalGroups::take(std::size_t piece, const UseGroups& use) {
  const auto [first, end] = pieces_[piece];
  Arena arena(context_.budget());
  StringHeap growth(arena, context_.tuning().page_bytes);
  StateTable totals = totals_;
  totals.growth = &growth;
  PerRow<GroupId> ids;
  for (std::size_t at = first; at < end; at += ids.size()) {
    context_.check_running();
    std::iota(ids.begin(), ids.end(), static_cast<GroupId>(at));
    for (const auto& thread : thread_states_) {
      const StateTable own = thread->updater.own_states();
      const std::size_t stop = std::min({at + ids.size(), end, thread->updater.covered()});
      if (stop <= at || own.hot == totals_.hot) continue;
      add_states(context_.states(), own.view(at), stop - at, ids.data(), totals);
    }
  }
  use(GroupVector{keys_, totals_.view(0)}.slice(first, end - first));
}

}  // namespace keyfold::cpu
