# Controls that were made from a target before the call, so that only their values show it.

# The pairs of columns, over all targets, that take about a second.
most_tried_pairs <- 4e6

made_from <- function(targets, x) {
  # Every pair of columns is tried if that is quick, and otherwise only products about zero.
  products <- if (length(targets) * ncol(x)^2 <= most_tried_pairs) {
    lapply(targets, products_with, x)
  } else {
    product_twins(x, targets)[, 2L]
  }
  unlist(c(products, lapply(targets, monotone_in, x), lapply(targets, confined_to_arm, x)))
}

# The columns that are column `j` times another, each about any origin.
products_with <- function(j, x) {
  target <- x[, j]
  ends <- order(target)[c(seq_len(30L), nrow(x) + 1L - seq_len(30L))[nrow(x) >= 60L]]
  rows <- rbind(scattered_rows(x, 140L), unname(as.matrix(x[ends, , drop = FALSE])))
  # Unit vectors, and zeros where only rounding is left of a column.
  unit <- function(left, whole) {
    norms <- sqrt(colSums(left^2))
    sweep(left, 2L, ifelse(norms > 1e-7 * sqrt(colSums(whole^2)), norms, Inf), "/")
  }
  centred <- scale(rows, scale = FALSE)
  beyond <- function(values) qr.resid(qr(cbind(1, centred[, j])), values)
  lines <- unit(beyond(centred), centred)
  whole <- centred * centred[, j]
  products <- beyond(whole)
  products <- unit(products - sweep(lines, 2L, colSums(products * lines), "*"), whole)
  by_product <- crossprod(products, lines)^2
  pairs <- which(by_product + crossprod(lines)^2 > 1 - 1e-9 & by_product > 1e-6, arr.ind = TRUE)
  holds <- function(other, k) {
    regressors <- scale(cbind(target, x[, other]), scale = FALSE)
    made <- x[, k] - mean(x[, k])
    fit <- stats::lm.fit(cbind(1, regressors, regressors[, 1L] * regressors[, 2L]), made)
    sum(fit$residuals^2) < 1e-10 * sum(made^2)
  }
  pairs <- utils::head(pairs, 300L)
  pairs <- pairs[as.logical(Map(holds, pairs[, 1L], pairs[, 2L])), , drop = FALSE]
  # With two values of the target, each of a pair can be the other's product. The one that was there
  # first is closer to the other columns.
  closeness <- rowSums(crossprod(unit(centred, centred))^2)
  is_mutual <- paste(pairs[, 2L], pairs[, 1L]) %in% paste(pairs[, 1L], pairs[, 2L])
  pairs[!is_mutual | closeness[pairs[, 2L]] <= closeness[pairs[, 1L]], 2L]
}

# In a smaller arm, a column may be constant by chance.
fewest_for_confinement <- 10L

# The columns of many values that are constant at one of the two values of column `j`.
confined_to_arm <- function(j, x) {
  target <- x[, j]
  arms <- split(seq_along(target), target == target[1L])
  if (!is_two_valued(target) || length(arms) < 2L || min(lengths(arms)) < fewest_for_confinement) {
    return(NULL)
  }
  some_rows <- function(arm) arm[unique(round(seq(1, length(arm), length.out = 30L)))]
  moves <- lapply(arms, function(arm) diff(as.matrix(x[some_rows(arm), , drop = FALSE])) != 0)
  in_arm <- function(own, other) {
    holds <- function(k) {
      level <- x[arms[[own]][1L], k]
      others <- x[arms[[other]], k]
      all(x[arms[[own]], k] == level) && mean(others != level) > 0.5 && !is_two_valued(x[, k])
    }
    Filter(holds, which(colSums(moves[[own]]) == 0 & colSums(moves[[other]]) > 0))
  }
  c(in_arm(1L, 2L), in_arm(2L, 1L))
}

is_two_valued <- function(values) all(values == min(values) | values == max(values))

# The columns that only rise or only fall with column `j`, as its logarithm does.
monotone_in <- function(j, x) {
  are_monotone <- function(values, target) {
    steps <- sign(diff(values[order(target), , drop = FALSE]))
    is_tied <- diff(sort(target)) == 0
    moves <- colSums(abs(steps))
    abs(colSums(steps)) == moves & colSums(abs(steps[is_tied, , drop = FALSE])) == 0
  }
  rows <- scattered_rows(x, 100L)
  target <- x[, j]
  is_possible <- are_monotone(rows, rows[, j]) & colSums(diff(rows) != 0) > 0
  Filter(function(k) are_monotone(cbind(x[, k]), target), setdiff(which(is_possible), j))
}
