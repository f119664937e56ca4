#pragma once

#include <optional>
#include <vector>

#include "autotune/samples.hpp"
#include "autotune/space.hpp"

namespace keyfold::autotune {

/// A configuration that the search has come to.
struct Point {
  enum class Stage {
    explored,
    racing,  ///< A finalist. Its samples are those of the race.
    beaten,  ///< It lost a race, and cannot win any more.
    won,     ///< It won the last race.
    hole,    ///< It cannot be launched.
  };

  Configuration configuration;
  Stage stage = Stage::explored;
  Samples samples{};
};

struct SearchOptions {
  /// Without it, the search only follows the gradient.
  bool branch_at_plateaus = true;
};

/// Finds the fastest configuration in few samples: run `next()`, `report` its time, and repeat.
///
/// It explores as Rosenfeld et al. (DaMoN 2019) do: down the gradient, and along every plateau that
/// is nearly as fast as the best point, with each margin widened by the noise that it has seen.
/// Then the finalists race, in turns and on fresh samples, so that neither luck nor an early hour
/// decides. If the race changes the picture, exploring goes on.
///
/// Each step follows from the points alone, so they are all that a later search needs to resume.
class Search {
 public:
  /// `starts` are in `space`. `visited` are the `points()` of a search to resume.
  Search(const Space& space, std::vector<Configuration> starts, std::vector<Point> visited = {},
         SearchOptions options = {});

  /// Nothing once the search has ended.
  std::optional<Configuration> next() const;
  /// The time of `next()`, or nothing if it cannot be launched.
  void report(std::optional<double> time);

  /// The fastest so far. Nothing if no point has launched.
  std::optional<Configuration> best() const;
  /// In the order of their first visits.
  const std::vector<Point>& points() const { return points_; }

 private:
  using Index = std::optional<std::size_t>;

  void advance();
  void take_stock();
  Index race();
  Index unsettled() const;
  std::optional<Configuration> unvisited() const;
  std::optional<Configuration> unvisited_neighbour(std::size_t point) const;
  std::optional<Configuration> scout(std::size_t leader) const;
  std::optional<Configuration> way_into(const Configuration& start) const;
  bool call_finalists();

  Index index_at(const Configuration& configuration) const;
  bool is_reference(std::size_t point) const;
  bool is_contending(Strategy strategy) const;
  /// The time of `point` over that of `other`, less `doubt` standard errors.
  double least_ratio(std::size_t point, std::size_t other, double doubt) const;
  std::size_t leader_of(std::size_t point) const;

  Space space_;
  std::vector<Configuration> starts_;
  SearchOptions options_;
  std::vector<Point> points_;
  Index next_;

  // What follows from the points.
  std::vector<double> times_;  // Infinite for a point without samples.
  double noise_ = 0;           // The standard deviation of a sample, as a share of its time.
  Index best_;
  std::array<Index, kStrategies.size()> leaders_;  // The best of each strategy.
};

}  // namespace keyfold::autotune
