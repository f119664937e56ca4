#include "autotune/search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace keyfold::autotune {
namespace {

using Stage = Point::Stage;

constexpr double kUntimed = std::numeric_limits<double>::infinity();

/// As published: a branch that is slower than the best point by more than this is pruned.
constexpr double kPlateau = 1.07;
/// The published search ends at worst this far from the optimum. A strategy that is further behind
/// still follows its gradient, but its plateaus are only scouted.
constexpr double kContending = 1.3;
/// On a wide plateau in heavy noise there is always another point that may be as good. Branching
/// stops at this many points of a strategy; the published landscapes need up to 45.
constexpr std::ptrdiff_t kMostBranchedPoints = 64;
/// A scout skips every other point.
constexpr std::size_t kStride = 4;
/// One sample this far behind condemns a point: even an interrupted one is seldom so slow.
constexpr double kHopeless = 2.6;
/// The standard errors by which a point must miss a mark before it is given up.
constexpr double kDoubt = 1.25;
/// The same for a branch. Pruning it may lose a whole valley, so that takes better evidence.
constexpr double kBranchDoubt = 2;
/// A race is over when its finalists can differ by no more than this.
constexpr double kTie = 0.005;
/// After n rounds, this many samples divided by n is the number of finalists that may stay.
constexpr std::size_t kRaceSamples = 60;
/// The median distance between two normal samples, in standard deviations.
constexpr double kMedianDistance = 0.954;

double noise_of(const std::vector<Point>& points) {
  std::vector<double> steps;
  for (const Point& point : points) {
    const Samples& samples = point.samples;
    for (std::size_t i = 1; i < samples.size(); ++i) {
      steps.push_back(2 * std::abs(samples[i] - samples[i - 1]) / (samples[i] + samples[i - 1]));
    }
  }
  if (steps.empty()) return 0;
  const auto median = steps.begin() + std::ssize(steps) / 2;
  std::nth_element(steps.begin(), median, steps.end());
  return *median / kMedianDistance;
}

double steps_between(const Configuration& a, const Configuration& b) {
  const auto steps = [](double x, double y) { return std::abs(std::log2(x / y)); };
  return steps(a.groups_per_unit, b.groups_per_unit) + steps(a.group_size, b.group_size);
}

double time_of(const Point& point) {
  return point.samples.empty() ? kUntimed : typical_time(point.samples);
}

}  // namespace

Search::Search(const Space& space, std::vector<Configuration> starts, std::vector<Point> visited,
               SearchOptions options)
    : space_(space), starts_(std::move(starts)), options_(options), points_(std::move(visited)) {
  // What could not be launched then, perhaps for want of memory, gets another try.
  std::erase_if(points_, [&](const Point& point) {
    return point.stage == Stage::hole || !space_.contains(point.configuration);
  });
  for (const Point& point : points_) times_.push_back(time_of(point));
  advance();
}

std::optional<Configuration> Search::next() const {
  return next_ ? std::optional(points_[*next_].configuration) : std::nullopt;
}

std::optional<Configuration> Search::best() const {
  return best_ ? std::optional(points_[*best_].configuration) : std::nullopt;
}

void Search::report(std::optional<double> time) {
  if (!next_) return;
  Point& point = points_[*next_];
  if (time) {
    point.samples.push_back(*time);
  } else {
    point = {point.configuration, Stage::hole};
  }
  times_[*next_] = time_of(point);
  advance();
}

void Search::advance() {
  do {
    take_stock();
    next_ = race();
    if (!next_) next_ = unsettled();
    if (next_) return;
    if (const std::optional<Configuration> configuration = unvisited()) {
      next_ = points_.size();
      points_.push_back({*configuration});
      times_.push_back(kUntimed);
      return;
    }
  } while (call_finalists());
}

void Search::take_stock() {
  noise_ = noise_of(points_);
  best_ = {};
  leaders_ = {};
  for (std::size_t i = 0; i < points_.size(); ++i) {
    const auto challenge = [&](Index& holder) {
      if (times_[i] < (holder ? times_[*holder] : kUntimed)) holder = i;
    };
    challenge(leaders_[index_of(points_[i].configuration.strategy)]);
    if (points_[i].stage != Stage::beaten) challenge(best_);
  }
}

// The finalist whose turn it is. After each round, those that have fallen behind leave.
Search::Index Search::race() {
  std::vector<std::size_t> field;
  for (std::size_t i = 0; i < points_.size(); ++i) {
    if (points_[i].stage == Stage::racing) field.push_back(i);
  }
  if (field.empty()) return {};
  const auto [fewest, most] = std::minmax_element(field.begin(), field.end(), [&](auto a, auto b) {
    return points_[a].samples.size() < points_[b].samples.size();
  });
  const std::size_t rounds = points_[*fewest].samples.size();
  if (rounds < kSteadySamples || rounds < points_[*most].samples.size()) return *fewest;

  std::stable_sort(field.begin(), field.end(),
                   [&](auto a, auto b) { return times_[a] < times_[b]; });
  const bool is_tie = kDoubt * noise_ * std::sqrt(2.0 / rounds) < kTie;
  const std::size_t places = is_tie ? 1 : kRaceSamples / rounds;
  while (field.size() > 1 &&
         (field.size() > places || least_ratio(field.back(), field[0], kDoubt) > 1)) {
    points_[field.back()].stage = Stage::beaten;
    field.pop_back();
  }
  if (field.size() > 1) return field[0];
  points_[field[0]].stage = Stage::won;
  take_stock();
  return {};
}

// A point that needs another sample. A slow one is left early, and taken up again if the points
// that it was slow beside turn out to be slower than they seemed.
Search::Index Search::unsettled() const {
  for (std::size_t i = 0; i < points_.size(); ++i) {
    const auto& [configuration, stage, samples] = points_[i];
    if (stage != Stage::explored || are_enough(samples)) continue;
    if (samples.empty()) return i;
    const std::size_t leader = leader_of(i);
    if (samples.size() == 1) {
      if (times_[i] <= kHopeless * times_[leader]) return i;
    } else if (least_ratio(i, leader, kDoubt) <= kPlateau) {
      if (samples.size() < kSteadySamples || is_contending(configuration.strategy)) return i;
    }
  }
  return {};
}

// Each strategy is entered and descended before any plateau is walked, since the faster the best
// point is by then, the fewer plateaus are worth it.
std::optional<Configuration> Search::unvisited() const {
  for (const Configuration& start : starts_) {
    if (leaders_[index_of(start.strategy)]) continue;
    if (const auto entrance = way_into(start)) return entrance;
  }
  for (const Index leader : leaders_) {
    if (!leader) continue;
    if (const auto neighbour = unvisited_neighbour(*leader)) return neighbour;
    if (const auto far = options_.branch_at_plateaus ? scout(*leader) : std::nullopt) return far;
  }
  std::optional<Configuration> found;
  double fastest = kUntimed;
  for (std::size_t i = 0; i < points_.size(); ++i) {
    if (times_[i] >= fastest || !is_reference(i)) continue;
    if (const auto neighbour = unvisited_neighbour(i)) {
      found = neighbour;
      fastest = times_[i];
    }
  }
  return found;
}

std::optional<Configuration> Search::unvisited_neighbour(std::size_t point) const {
  for (const Configuration& neighbour : space_.neighbours(points_[point].configuration)) {
    if (!index_at(neighbour)) return neighbour;
  }
  return std::nullopt;
}

// A strategy that is far behind may have started on a high plateau. Such plateaus come of more work
// items than a device can use, so this crosses one in long strides towards fewer.
std::optional<Configuration> Search::scout(std::size_t leader) const {
  if (is_contending(points_[leader].configuration.strategy)) return std::nullopt;
  for (const auto axis : {&Configuration::group_size, &Configuration::groups_per_unit}) {
    Configuration far = points_[leader].configuration;
    for (far.*axis /= kStride; space_.contains(far); far.*axis /= kStride) {
      const Index point = index_at(far);
      if (!point) return far;
      if (times_[*point] > kContending * times_[leader]) break;
    }
  }
  return std::nullopt;
}

// The start, or if that is a hole, the closest point that is not known to be one.
std::optional<Configuration> Search::way_into(const Configuration& start) const {
  std::optional<Configuration> closest;
  for (const Configuration& each : space_.all()) {
    if (each.strategy != start.strategy || index_at(each)) continue;
    if (!closest || steps_between(each, start) < steps_between(*closest, start)) closest = each;
  }
  return closest;
}

// Starts a race, unless the last winner has no new rival. Each strategy's leader takes part, and so
// does the first start, since the times that put them behind may come from a slower hour.
bool Search::call_finalists() {
  if (!best_) return false;
  std::vector<std::size_t> field;
  for (std::size_t i = 0; i < points_.size(); ++i) {
    if (points_[i].stage != Stage::explored) continue;
    if (i == 0 || i == leader_of(i) || least_ratio(i, *best_, kDoubt) <= 1) field.push_back(i);
  }
  if (field.empty()) return false;
  for (std::size_t i = 0; i < points_.size(); ++i) {
    if (points_[i].stage == Stage::won) field.push_back(i);
  }
  for (const std::size_t i : field) {
    points_[i] = {points_[i].configuration, Stage::racing};
    times_[i] = kUntimed;
  }
  return true;
}

Search::Index Search::index_at(const Configuration& configuration) const {
  for (std::size_t i = 0; i < points_.size(); ++i) {
    if (points_[i].configuration == configuration) return i;
  }
  return {};
}

bool Search::is_reference(std::size_t point) const {
  if (point == best_) return true;
  const Strategy strategy = points_[point].configuration.strategy;
  const auto is_alike = [&](const Point& each) {
    return each.configuration.strategy == strategy && each.stage != Stage::hole;
  };
  return options_.branch_at_plateaus && is_contending(strategy) &&
         least_ratio(point, leader_of(point), kBranchDoubt) <= kPlateau &&
         std::count_if(points_.begin(), points_.end(), is_alike) < kMostBranchedPoints;
}

bool Search::is_contending(Strategy strategy) const {
  const Index leader = leaders_[index_of(strategy)];
  return leader && best_ && times_[*leader] <= kContending * times_[*best_];
}

double Search::least_ratio(std::size_t point, std::size_t other, double doubt) const {
  const auto variance = [&](std::size_t i) { return noise_ * noise_ / points_[i].samples.size(); };
  return times_[point] / times_[other] - doubt * std::sqrt(variance(point) + variance(other));
}

std::size_t Search::leader_of(std::size_t point) const {
  return leaders_[index_of(points_[point].configuration.strategy)].value_or(point);
}

}  // namespace keyfold::autotune
