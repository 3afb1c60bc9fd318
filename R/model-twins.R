# Pairs of columns so nearly equal that a Lasso cannot see their difference, in data that came
# without a formula to say how they were made.

# Pairs (j, k) in which column k is column j times one of the `multipliers`, found on a few rows.
product_twins <- function(x, multipliers = farthest_columns(x)) {
  if (!length(multipliers)) {
    return(NULL)
  }
  rows <- scattered_rows(x, max(16, min(500, 2e4 %/% ncol(x))))
  # The angle of a column's two projections is the same for all its multiples. The directions sum
  # to zero, or all columns far from zero would have nearly one angle.
  directions <- diff(rbind(0, sin(outer(seq_len(nrow(rows) - 1L)^2, 1:2)), 0))
  angles <- function(multiplier) {
    projections <- crossprod(rows, directions * multiplier)
    atan(projections[, 1L] / projections[, 2L])
  }
  own <- angles(1)
  order <- order(own, na.last = NA)
  do.call(rbind, lapply(multipliers, function(l) {
    wanted <- angles(rows[, l])
    k <- c(NA, order)[findInterval(wanted + 1e-7, own[order]) + 1L]
    j <- utils::head(which(own[k] > wanted - 1e-7 & k != seq_along(k)), 100L)
    j <- Filter(function(j) is_product(x[, k[j]], x[, j], x[, l]), j)
    cbind(j, k[j], deparse.level = 0L)
  }))
}

# Up to `count` of so many `rows`. Steps of the golden ratio fall in with no panel's period.
scattered <- function(rows, count) unique(1 + floor((seq_len(count) * 0.618034) %% 1 * rows))

scattered_rows <- function(x, count, columns = TRUE) {
  unname(as.matrix(x[scattered(nrow(x), count), columns, drop = FALSE]))
}

# The few columns farthest from zero. Nearly all others are told by a glance at some rows.
farthest_columns <- function(x, most = if (ncol(x) > 1000L) 1L else 4L) {
  top <- x[1L, ]
  is_like_top <- function(columns, row) columns[abs(x[row, columns] / top[columns] - 1) < 0.5]
  rows <- pmin(c(2L, 3L, nrow(x) %/% 2L, nrow(x) - 1L, nrow(x)), nrow(x))
  far <- Reduce(is_like_top, rows, which(top != 0))
  if (!length(far)) {
    return(NULL)
  }
  rows <- scattered_rows(x, max(16, min(100, 2e4 %/% length(far))), far)
  spread <- colMeans(rows^2) / colMeans(rows)^2 - 1
  far <- utils::head(far[order(replace(spread, spread < 1e-15, NA), na.last = NA)], most)
  unname(Filter(function(l) distance_from_zero(x[, l]) > far_from_zero, far))
}

# Whether `product` is a multiple of `a * b`, to the digits of a Stata float, and not of `a`.
is_product <- function(product, a, b) {
  is_multiple <- function(of) {
    of <- of / max(abs(of))
    isTRUE(sum((product - sum(product * of) / sum(of^2) * of)^2) < 1e-13 * sum(product^2))
  }
  # A constant column times `b` is only `b` again.
  any(a != a[1L]) && is_multiple(a * b) && !is_multiple(a)
}

# Without a penalty, columns that differ by less than this share of their spread would have
# coefficients beyond any certificate, as test-sweep.R finds.
least_twin_gap <- 1e-5

# Least squares sees every direction, so the `pairs` that still have a penalty lose it if there is
# room.
keep_twins <- function(model, pairs) {
  pairs <- penalised_pairs(model, pairs)
  gap <- function(j, k) sqrt(max(1 - stats::cor(model$x[, j], model$x[, k])^2, 0))
  gaps <- as.double(Map(gap, pairs[, 1L], pairs[, 2L]))
  keep_related(model, "twins", c(pairs[which(gaps > least_twin_gap), ]))
}

penalised_pairs <- function(model, pairs) {
  pairs <- rbind(matrix(0L, 0L, 2L), pairs)
  factors <- rowSums(matrix(model$penalty[pairs], ncol = 2L))
  are_given <- rowSums(pairs > (model$layout$curves$given %||% Inf)) == 0L
  pairs[factors > 0 & is.finite(factors) & are_given, , drop = FALSE]
}

# The model to fit again, now that the core has found the `near` copies, pair after pair. NULL if
# there is none, with a warning of any pairs that keep their penalty.
keep_near_copies <- function(model, near) {
  pairs <- rbind(model$twins, matrix(as.integer(near), ncol = 2L, byrow = TRUE))
  freed <- keep_twins(model, pairs)
  if (!identical(freed$penalty, model$penalty)) {
    return(freed)
  }
  left <- unique(c(t(penalised_pairs(model, pairs))))
  if (length(left)) {
    warn(
      "near_copies",
      "Among ", listing(model$layout$names[left]), " are columns so nearly equal that a Lasso ",
      "cannot see their difference, which can bias the estimates by many standard errors. Powers ",
      "and products of a variable far from zero, such as a year, are the usual cause: centre the ",
      "variable before making them."
    )
  }
  NULL
}
