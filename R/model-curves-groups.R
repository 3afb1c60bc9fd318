# Clusters that the user did not name, but that the search for curves must count.

# Fewer groups are a factor's levels, not clusters. Tied rows may differ this share as often as
# chance has it.
fewest_groups <- 10L
most_strays <- 0.1

# Each control costs a pass over the rows.
most_tried_controls <- 1000L

# A control whose tied rows nearly always share the value of one of the `responses`, as the rows of
# one town share its tax rate and its schools. Enough steps of it would restate that target or
# outcome, so the search must count its groups and not its rows. NULL if there is none.
grouping_control <- function(x, responses, lines) {
  tied <- which(apply(responses, 2L, anyDuplicated) > 0L)
  if (!length(tied) || length(lines) > most_tried_controls) {
    return(NULL)
  }
  n <- as.double(nrow(x))
  first_of <- function(values) match(values, values)
  group_sizes <- function(first) tabulate(first, n)[first]
  values <- lapply(tied, function(j) first_of(responses[, j]))
  differ_by_chance <- vapply(values, function(first) 1 - mean(group_sizes(first)) / n, 0)
  # The number of groups, and two figures that break ties whatever the order of the columns.
  describe_groups <- function(j) {
    first <- first_of(x[, j])
    count <- sum(first == seq_len(n))
    if (count < fewest_groups || count > n / 2) {
      return(numeric(3L))
    }
    sizes <- group_sizes(first)
    strays <- function(value) sum(1 - group_sizes(first_of(first + n * value)) / sizes)
    differ <- min(vapply(values, strays, 0) / (n - count) / differ_by_chance, Inf, na.rm = TRUE)
    c(count * (differ < most_strays), signif(differ, 10L), mean(sizes))
  }
  groups <- vapply(lines, describe_groups, numeric(3L))
  if (any(groups[1L, ] > 0)) lines[order(-groups[1L, ], groups[2L, ], groups[3L, ])[1L]]
}
