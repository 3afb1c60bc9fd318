# A policy that units adopt in turn. Beside unit and period effects, a regression compares late
# adopters with early ones, so some treated rows get a negative weight. If effects grow with time,
# the estimate can have the wrong sign (de Chaisemartin and D'Haultfoeuille 2020).

staggered_packages <- "did, didimputation or fixest's sunab()"

# Of more targets, none is looked at.
most_tried_policies <- 5L

# A policy lasts if its withdrawals are at most these shares of its adoptions, and of the treated
# rows.
most_withdrawn <- c(adopted = 0.5, treated = 0.25)

# A target of two values counts from the lower one.
doses_of <- function(j, x) if (is_two_valued(x[, j])) x[, j] - min(x[, j]) else x[, j]

# Their places among the targets.
staggered_targets <- function(model) {
  is_policy <- function(j) {
    untreated <- mean(doses_of(j, model$x) == 0)
    untreated > 0.01 && untreated < 1
  }
  tried <- if (length(model$index) <= most_tried_policies) model$index
  targets <- which(vapply(tried, is_policy, NA))
  if (!length(targets)) {
    return(NULL)
  }
  has_effects <- length(model$absorb) || length(model$factors)
  columns <- c(control_factors(model), if (has_effects) dummy_runs(model))
  factors <- c(model$absorb, lapply(unique(columns), row_levels, model$x))
  factors <- utils::head(factors[order(-vapply(factors, max, 0L))], most_tried_policies)
  pairs <- which(diag(length(factors)) == 0, arr.ind = TRUE)
  is_adopted <- function(k) {
    is_treated <- doses_of(model$index[k], model$x) != 0
    in_turn <- function(pair) {
      is_staggered(is_treated, factors[[pairs[pair, 1L]]], factors[[pairs[pair, 2L]]])
    }
    !is.null(Find(in_turn, seq_len(nrow(pairs))))
  }
  Filter(is_adopted, targets)
}

# Whether units stay treated as the periods run, in the order that their treated shares give.
is_staggered <- function(is_treated, units, periods) {
  cells <- cross_groups(units, periods)
  if (max(periods) < 3L || !lies_within(is_treated, cells)) {
    return(FALSE)
  }
  # Net of the units' own shares, as an unbalanced panel has other units in each period.
  net <- is_treated - stats::ave(1 * is_treated, units)
  time <- (rowsum(net, periods) / tabulate(periods))[periods]
  order <- order(units, round(time, 12L), is_treated)
  is_followed <- which(diff(units[order]) == 0L)
  moves <- diff(is_treated[order])[is_followed]
  counts <- c(sum(moves > 0), sum(is_treated[order][is_followed]))
  counts[1L] > 1L && all(sum(moves < 0) <= most_withdrawn * counts)
}

with_policies <- function(model) {
  targets <- staggered_targets(model)
  doses <- if (length(targets)) do.call(cbind, lapply(model$index[targets], doses_of, model$x))
  revise(model, policies = if (length(targets)) targets, doses = unname(doses))
}

# The weights of the treated rows sum to one. From these sums of the negative ones, the answer is
# rough, and then withheld. The sign could turn if those rows' effects were a hundred, or twenty,
# times the others'.
negative_limits <- c(fragile = 0.01, contradicted = 0.05)

check_staggered <- function(fit) {
  model <- fit$model
  split <- fit$published$influence[[1L]]
  of_policy <- function(k, place) {
    roots <- sqrt(of_target(split[["weights"]] %||% model$weights %||% 1, k))
    weights <- c(projection_of(split, k)) * roots * model$doses[, place]
    is_negative <- weights / sum(weights) < -1e-10
    negative <- -sum(weights[is_negative]) / sum(weights)
    verdict <- names(which(rev(negative > negative_limits)))
    if (length(verdict)) {
      finding(
        k, verdict = verdict[1L], rows = sum(is_negative), treated = sum(model$doses[, place] != 0),
        negative = negative
      )
    }
  }
  known <- which(!is.na(fit$published$se[model$policies]))
  unlist(Map(of_policy, model$policies[known], known), recursive = FALSE)
}

staggered_text <- function(found, fit) {
  paste0(
    "Units adopt this policy over time, and the regression takes some that have it as controls: ",
    found$rows, " of the ", found$treated, " treated rows have a negative weight, of ",
    signif(found$negative, 2L), " in all. If the effect grows with time, the estimate is no ",
    "average of effects, and even its sign can be wrong. Use a method for staggered adoption, ",
    "such as ", staggered_packages, "."
  )
}
