// `sorted_input`. As a rule one aggregation takes all rows, and its sink writes groups as they end.
// That cannot serve lists or a forced strategy. For those the input is cut where a key changes, and
// each *piece* is an aggregation of its own.
#include "dispatch/pull/sorted_stream.hpp"

#include <algorithm>
#include <deque>
#include <mutex>

#include "core/derived/deriver.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/keys/string_cell.hpp"
#include "dispatch/pull/input_stream.hpp"
#include "dispatch/result_data.hpp"
#include "dispatch/sink_state.hpp"

namespace keyfold::detail {
namespace {

/// Some rows of a batch, which stays its owner's.
Batch borrow_rows(const Batch& batch, std::size_t first, std::size_t rows) {
  ArrowArray view = *batch.get();
  view.offset += static_cast<std::int64_t>(first);
  view.length = static_cast<std::int64_t>(rows);
  view.null_count = view.null_count == 0 ? 0 : -1;
  view.release = [](ArrowArray* self) { self->release = nullptr; };
  return {std::move(view)};  // NOLINT(performance-move-const-arg): marks the hand-over
}

/// Finds where keys change, also between batches.
class KeyChanges {
 public:
  KeyChanges(const ArrowSchema& schema, const Query& query, const Options& options)
      : workspace_(core::Plan(schema, {query.keys}),
                   resources_for(options, Settings(options), Threads::ours)),
        context_(workspace_, workspace_.plan().groupings().back().layout),
        deriver_(context_),
        encoder_(context_) {}

  /// The last row of the batch whose key is not that of the row before it, if there is one.
  std::optional<std::size_t> last_in(Batch batch) {
    const core::InputBatch input(std::move(batch), context_.input());
    std::string final_key;
    for (std::size_t end = input.rows(); end > 0;) {
      const std::size_t rows =
          std::min(end, end == input.rows() ? kFirstRows : core::kMaxVectorRows);
      if (end == input.rows()) for_each_key({&input, end - 1, 1}, [&] { final_key = key_; });
      end -= rows;
      std::size_t next = end;
      std::optional<std::size_t> change;
      for_each_key({&input, end, rows}, [&] {
        ++next;
        if (key_ != final_key) change = next;
      });
      if (!change) continue;
      last_key_ = std::move(final_key);
      return change;
    }
    const bool has_changed = last_key_ && *last_key_ != final_key;
    last_key_ = std::move(final_key);
    return has_changed ? std::optional<std::size_t>(0) : std::nullopt;
  }

 private:
  /// Most groups are short, so few rows are looked at first.
  static constexpr std::size_t kFirstRows = 32;

  /// Calls `visit` for each row, with `key_` set to its key's words and long strings.
  template <typename Visit>
  void for_each_key(const core::RowRange& range, const Visit& visit) {
    const core::KeyLayout& layout = context_.keys();
    const std::size_t step = context_.tuning().vector_rows;
    deriver_.derive({range}, [&](const core::Morsel& slice) {
      for (std::size_t first = 0; first < slice.range.rows; first += step) {
        const core::KeyVector keys =
            encoder_.encode({slice.range.batch, first, std::min(step, slice.range.rows - first)});
        for (std::size_t i = 0; i < keys.rows; ++i) {
          key_.assign(reinterpret_cast<const char*>(keys.words[i]),
                      keys.width * sizeof(core::Word));
          key_.resize(layout.full_words * sizeof(core::Word));
          for (std::size_t at = 0; at < layout.strings * core::string_cell::kWords;
               at += core::string_cell::kWords) {
            if (!core::string_cell::is_long(keys.words[i] + at)) continue;
            core::store(&key_[at * sizeof(core::Word)], core::Word{0});
            key_ += core::string_cell::text(keys.words[i] + at);
          }
          visit();
        }
      }
    });
  }

  core::Workspace workspace_;
  const core::Context context_;
  core::Deriver deriver_;
  core::KeyEncoder encoder_;
  std::string key_;
  std::optional<std::string> last_key_;
};

void add_stats(const Stats& piece, Stats& total) {
  total.rows += piece.rows;
  total.peak_memory = std::max(total.peak_memory, piece.peak_memory);
  total.spilled_bytes += piece.spilled_bytes;
  if (total.strategy != "spillable") total.strategy = piece.strategy;
  total.updates = piece.updates;
  total.reason = "the input is sorted, so each piece of it was grouped by itself";
  for (const auto& [device, rows] : piece.rows_by_device) total.rows_by_device[device] += rows;
  for (const auto& [name, count] : piece.counters) total.counters[name] += count;
  for (const auto& [name, seconds] : piece.seconds) total.seconds[name] += seconds;
}

/// Each piece has one thread, and no progress of its own to report.
Options options_for_pieces(Options options) {
  options.threads = options.threads < 0 ? options.threads : 1;
  options.device = "cpu";
  options.on_progress = nullptr;
  // Finding the default takes longer than a small piece does.
  if (!options.memory_limit && !options.memory_pool) {
    options.memory_limit =
        resources_for(options, Settings(options), Threads::ours).memory_available;
  }
  return options;
}

class SortedStream final : public GroupSource {
 public:
  SortedStream(Stream input, Schema schema, const Query& query, const Options& options)
      : options_(options),
        piece_options_(options_for_pieces(options)),
        query_(query),
        schema_(std::move(schema)),
        input_(std::move(input)),
        reporter_(options_, [this] { return progress(); }) {
    const core::Plan plan(schema_, query_, parse_plan_options(options));
    columns_ = plan.output();
    const bool needs_pieces = plan.groupings().size() > 1 || options.strategy != "auto" ||
                              options.preaggregate != "adaptive";
    query_.keep_order = needs_pieces;
    if (needs_pieces) changes_.emplace(schema_, query_, piece_options_);
    start_piece();
    stats_ = piece_->stats();
  }

  const std::vector<core::NamedType>& columns() const override { return columns_; }

  std::optional<Batch> next() override {
    return guard([this]() -> std::optional<Batch> {
      if (!fill()) return {};
      const core::SharedBatch batch = take();
      return core::export_batch(batch);
    });
  }

  std::shared_ptr<ResultData> collect() override {
    return guard([this] {
      std::vector<core::SharedBatch> batches;
      while (fill()) batches.push_back(take());
      auto data = std::make_shared<ResultData>(columns_, std::move(batches));
      data->stats = stats();
      return data;
    });
  }

  Stats stats() const override {
    const std::lock_guard lock(stats_mutex_);
    return stats_;
  }

  Progress progress() const override { return {rows_, has_ended_, has_ended_ ? 1.0 : 0.0}; }

 private:
  template <typename Body>
  std::invoke_result_t<Body> guard(const Body& body) {
    const std::lock_guard lock(mutex_);
    try {
      if (!failure_) return body();
    } catch (...) {
      failure_ = core::current_error();
      if (piece_ != nullptr) piece_->cancel();
      stop();
      ready_.clear();
      if (core::is_thread_exiting()) throw;
    }
    throw Error(failure_.value());
  }

  void stop() noexcept {
    sink_.reset();
    piece_.reset();
    changes_.reset();
    batch_ = {};
    input_ = {};
    has_ended_ = true;
  }

  void start_piece() {
    piece_ = Execution::create(schema_, query_, piece_options_, Threads::ours,
                               changes_ ? Purpose::groups : Purpose::early_groups);
    sink_.emplace(piece_);
  }

  void end_piece() {
    sink_->close();
    piece_->finish();
    add_ready(piece_->collect()->batches());
    note_stats();
  }

  void add_ready(const std::vector<core::SharedBatch>& batches) {
    for (const core::SharedBatch& batch : batches) {
      ready_.push_back(batch);
      if (query_.limit) *query_.limit -= batch->rows;
    }
  }

  void note_stats() {
    const Stats piece = piece_->stats();
    const std::lock_guard lock(stats_mutex_);
    if (changes_) return add_stats(piece, stats_);
    const std::uint64_t groups = stats_.groups;
    stats_ = piece;
    stats_.groups = groups;
  }

  /// Reads until some groups are ready. False if none will be.
  bool fill() {
    ProgressReporter::Call call(reporter_);
    for (; ready_.empty() && !has_ended_; call.poll()) {
      piece_->guard([] {});
      if (query_.limit == 0U) {
        stop();
      } else if (batch_ && std::cmp_less(next_row_, batch_->length)) {
        take_rows();
      } else {
        read_batch();
      }
    }
    return !ready_.empty();
  }

  void read_batch() {
    batch_ = {};
    batch_ = read_next<ArrowArray>(input_);
    next_row_ = 0;
    if (batch_) return core::check_batch_shape(batch_, piece_->context().input());
    end_piece();
    stop();
  }

  /// Takes so few that a piece's groups stay in one table in the cache.
  void take_rows() {
    const core::Tuning& tuning = piece_->context().tuning();
    const std::size_t rows = std::min(
        static_cast<std::size_t>(batch_->length) - next_row_,
        changes_ ? std::max<std::size_t>(tuning.unpartitioned_groups, 1) : tuning.morsel_rows);
    const std::size_t first = std::exchange(next_row_, next_row_ + rows);
    const std::optional<std::size_t> change =
        changes_ ? changes_->last_in(borrow_rows(batch_, first, rows)) : std::nullopt;
    if (change) {
      sink_->consume(borrow_rows(batch_, first, *change), 0);
      end_piece();
      start_piece();
    }
    sink_->consume(borrow_rows(batch_, first + change.value_or(0), rows - change.value_or(0)), 0);
    rows_ += rows;
    if (changes_) return;
    add_ready(piece_->take_early());
    note_stats();
  }

  core::SharedBatch take() {
    core::SharedBatch batch = std::move(ready_.front());
    ready_.pop_front();
    const std::lock_guard lock(stats_mutex_);
    stats_.groups += batch->rows;
    return batch;
  }

  const Options options_;
  const Options piece_options_;
  Query query_;  // Its limit is what is left.
  const Schema schema_;
  std::vector<core::NamedType> columns_;

  std::mutex mutex_;
  Stream input_;
  Batch batch_;
  std::size_t next_row_ = 0;
  std::optional<KeyChanges> changes_;  // Set if there are pieces.
  std::shared_ptr<Execution> piece_;   // It has the rows of the group that has not ended.
  std::optional<SinkState> sink_;
  std::deque<core::SharedBatch> ready_;
  std::optional<Error> failure_;
  ProgressReporter reporter_;

  mutable std::mutex stats_mutex_;
  Stats stats_;
  std::atomic<std::uint64_t> rows_ = 0;
  std::atomic<bool> has_ended_ = false;
};

}  // namespace

bool can_stream_sorted(const Query& query, const Options& options) {
  return !query.keys.empty() && query.grouping_sets.empty() && query.order_by.empty() &&
         (options.device == "auto" || options.device == "cpu") && !options.result_on_device;
}

std::shared_ptr<GroupSource> stream_sorted(Stream input, Schema schema, const Query& query,
                                           const Options& options) {
  return std::make_shared<SortedStream>(std::move(input), std::move(schema), query, options);
}

}  // namespace keyfold::detail
