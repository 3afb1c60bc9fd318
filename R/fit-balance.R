#' How well the weights balance the controls
#'
#' Each control's standardised difference between the arms of a [treatment_effect()], before and
#' after weighting, and each arm's effective number of rows.
#'
#' A difference is the mean in the treated arm less that in the first arm, over a standard deviation
#' from before weighting. That is the treated arm's for `"att"` and the untreated arm's for `"atu"`.
#' For `"ate"`, or if that arm has none, it is the root of the two arms' mean variance. With an
#' instrument, the arms are the instrument's. "Before" has any sampling weights, and neither has the
#' rows that `trim` leaves out. A factor with three or more levels has a row for each.
#'
#' Under 0.1 is usually called balanced. The estimate does not rest on the weights alone: a
#' regression in each arm adjusts for what they leave. The effective number of rows is
#' \eqn{(\sum w)^2 / \sum w^2}. That many rows of equal weight would give as precise a mean.
#'
#' @param fit A fit of [treatment_effect()].
#' @param x A result of `balance_table()`.
#' @param parm The effects to show, by name or position; all by default.
#' @param n The number of controls to print or draw. Those with the largest differences are shown.
#' @param digits The decimal places to print.
#' @param ... For `plot()`, graphical parameters. Any other gets a warning.
#' @returns A data frame with `term`, `control`, `before` and `after`. Its attribute `"arms"` is a
#'   data frame with `term`, `arm`, `rows` and `effective`. `plot()` draws the absolute differences,
#'   and of several effects the largest.
#' @examples
#' set.seed(1)
#' w <- matrix(rnorm(400 * 10), 400)
#' d <- rbinom(400, 1, plogis(w[, 1] - w[, 2] - 1))
#' y <- d + w[, 1] + rnorm(400)
#' fit <- treatment_effect(cbind(d, w), y, "d", "att")
#' balance_table(fit)
#' plot(balance_table(fit))
#' @export
balance_table <- function(fit, parm = NULL) {
  if (!inherits(fit, "stpsdl_treatment")) {
    abort("argument", "`fit` must come from treatment_effect(), but is ", describe(fit), ".")
  }
  fit <- read_saved(fit)
  fit$model <- unabsorbed_model(fit$model)
  each <- over_effects(fit, effect_balance, match_targets(fit, parm))
  stacked <- function(part) do.call(rbind, lapply(each, `[[`, part))
  structure(stacked("controls"), arms = stacked("arms"), class = c("stpsdl_balance", "data.frame"))
}

effect_balance <- function(fit, k) {
  rows <- comparison_of(fit, k)
  in_arm <- outer(fit$arm$z, rows$arms, "==") & rows$compared
  before <- in_arm * (fit$model$weights %||% 1)
  after <- in_arm * fit$balancing_weights[, k]
  shares <- prop.table(cbind(before, after), 2L)
  sizes <- 1 / colSums(shares^2)
  # The arm of interest sets the scale, or else both do.
  scaling <- !rows$arms %in% rows$carried
  differences <- function(values) {
    means <- drop(values %*% shares)
    is_binary <- all(values == 0 | values == 1)
    squares <- colSums(shares[, 1:2] * outer(values, means[1:2], "-")^2)
    squares[c(is_constant(values[in_arm[, 1L]]), is_constant(values[in_arm[, 2L]]))] <- 0
    variances <- squares / if (is_binary) 1 else 1 - 1 / sizes[1:2]
    variance <- if (any(variances[scaling] > 0)) variances[scaling] else mean(variances)
    (means[c(2L, 4L)] - means[c(1L, 3L)]) / sqrt(variance)
  }
  of_control <- function(j) {
    values <- control_values(fit$model, j)
    values <- values[, !apply(values[rows$compared, , drop = FALSE], 2L, is_constant), drop = FALSE]
    found <- vapply(seq_len(ncol(values)), function(k) differences(values[, k]), numeric(2L))
    structure(found, dimnames = list(NULL, colnames(values)))
  }
  found <- lapply(balanced_controls(fit$model), of_control)
  found <- do.call(cbind, c(list(matrix(0, 2L, 0L)), found))
  # A lopsided level has a column beside its factor's.
  found <- found[, !duplicated(paste(colnames(found), round(found[1L, ], 9L))), drop = FALSE]
  term <- names(fit$reason)[k]
  list(
    controls = data.frame(
      term = rep(term, ncol(found)), control = as.character(colnames(found)),
      before = unname(found[1L, ]), after = unname(found[2L, ])
    ),
    arms = data.frame(
      term, arm = fit$arm$labels[rows$arms + 1L], rows = colSums(in_arm), effective = sizes[3:4]
    )
  )
}

# The user's controls: all columns of a factor together, and the others one by one.
balanced_controls <- function(model) {
  terms <- model$layout$terms
  columns <- setdiff(seq_along(given_layout(model$layout)$names), model$index)
  is_factor <- function(term) length(levels_in(which(terms == term), terms, model$categories)) > 2L
  joined <- which(terms[columns] %in% Filter(is_factor, names(model$categories)))
  unname(split(columns, replace(columns, joined, match(terms[columns[joined]], terms))))
}

# A factor gets a dummy for every level, whatever its contrasts.
control_values <- function(model, j) {
  if (length(j) == 1L) {
    return(matrix(model$x[, j], dimnames = list(NULL, model$layout$names[j])))
  }
  term <- model$layout$terms[j[1L]]
  category <- model$categories[[term]]
  names <- paste0(term, category$levels)
  structure(level_dummies(model$x, j, category), dimnames = list(NULL, names))
}

# The places of the `n` largest differences, in the table's order.
worst_balanced <- function(table, n) {
  sort(utils::head(order(-pmax(abs(table$before), abs(table$after))), n))
}

#' @rdname balance_table
#' @export
print.stpsdl_balance <- function(x, n = 30L, digits = 3L, ...) {
  arms <- attr(x, "arms")
  if (is.null(arms) || !all(c("term", "control", "before", "after") %in% names(x))) {
    return(print.data.frame(x, digits = digits, ...))
  }
  warn_unused(...)
  has_terms <- length(unique(arms$term)) > 1L
  shown <- as.data.frame(x)[worst_balanced(x, check_count(n, "n")), , drop = FALSE]
  shown[c("before", "after")] <- lapply(shown[c("before", "after")], round, digits)
  cat("Standardised differences between the arms, before and after weighting:\n")
  print(shown[has_terms | names(shown) != "term"], row.names = FALSE)
  if (nrow(x) > nrow(shown)) {
    cat("... and", nrow(x) - nrow(shown), "smaller ones; raise `n` to print them.\n")
  }
  cat("\nRows, and their effective number after weighting:\n")
  arms$effective <- round(arms$effective, 1L)
  print(arms[has_terms | names(arms) != "term"], row.names = FALSE)
  invisible(x)
}

balance_notes <- function(fit) {
  table <- balance_table(fit)
  arms <- attr(table, "arms")
  of_effect <- function(own) {
    counts <- paste0(round(own$effective), " of ", own$rows, " with `", own$arm, "`")
    paste0(
      "Effective rows", if (nrow(arms) > 2L) paste0(" for `", own$term[1L], "`"), ": ",
      listing(counts, quote = ""), "."
    )
  }
  effects <- split(arms, factor(arms$term, unique(arms$term)))
  worst <- function(column) {
    row <- which.max(abs(table[[column]]))
    paste0(round(abs(table[[column]][row]), 3L), " in `", table$control[row], "`")
  }
  c(
    vapply(utils::head(effects, 8L), of_effect, "", USE.NAMES = FALSE),
    if (nrow(table)) {
      paste0(
        "The worst imbalance after weighting is a standardised difference of ", worst("after"),
        "; before, it was ", worst("before"), ". See balance_table(fit)."
      )
    }
  )
}
