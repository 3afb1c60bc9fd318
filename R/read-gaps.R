#' Fill in missing controls
#'
#' With many controls, a few missing values in each leave few complete rows. Give
#' `na.action = na_impute` to any estimator to keep those rows. Each gap in a control is filled with
#' that control's mean, or a factor's commonest level, and a new control such as `is.na(age)` flags
#' the rows. Controls that are missing in the same rows share a flag.
#'
#' Only controls are filled. A row is still left out if it lacks the outcome, a target, a variable
#' that shares a term with a target, an instrument, or a value of an argument such as `weights` or
#' `cluster`. Nor is a `lag()` or `diff()` filled. In [lasso_path()] and [cv_lasso()] every column
#' is a control. `predict()` fills the same controls of new rows with the same values; a gap in any
#' other gives `NA`.
#'
#' A filled value adjusts for nothing. If a control that confounds is often missing, the estimate
#' keeps part of its bias (Jones 1996), so compare `na.action = na.omit` where that leaves enough
#' rows. In a randomised experiment there is no such bias.
#'
#' Without `na.action`, a formula drops incomplete rows as [lm()] does. It stops instead if missing
#' controls would cost over half of the rows; `na.action = na.omit` then drops them all the same.
#'
#' @param object,... The data. The function is a setting for this package's `na.action`, and cannot
#'   fill data by itself, as it must know the outcome and the targets.
#' @returns `object` if it has no missing value, and otherwise an error.
#' @references
#' Jones, M. P. (1996). Indicator and stratification methods for missing explanatory variables in
#' multiple linear regression. *Journal of the American Statistical Association* 91, 222-230.
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(120 * 200), 120)
#' y <- x[, 1] + x[, 2] + rnorm(120)
#' x[, -1][runif(120 * 199) < 0.01] <- NA
#' stpsdl(x, y, 1, na.action = na_impute)
#' @export
na_impute <- function(object, ...) {
  if (anyNA(object, recursive = TRUE)) {
    abort(
      "argument",
      "na_impute() must know the outcome and the targets, which it never fills. Give it as the ",
      "`na.action` of an estimator of stpsdl."
    )
  }
  object
}

is_imputing <- function(action) identical(action, na_impute) || identical(action, "na_impute")

# A source's *parts* are its variables, or its one matrix.
source_parts <- function(source) source$columns %||% list(source$x)

# What to put into the gaps of a part, for each of its columns; NA for one that has none on the
# `rows`.
fills_of <- function(part, rows) {
  if (!anyNA(part) || !anyNA(part <- take_rows(part, rows))) {
    return(NA)
  }
  if (is.factor(part)) {
    return(levels(part)[level_order(part)[1L]])
  }
  if (is.logical(part) && is.null(dim(part))) {
    return(isTRUE(mean(part, na.rm = TRUE) > 0.5))
  }
  column_means <- function(x, ...) {
    if (is_sparse(part)) Matrix::colMeans(x, ...) else colMeans(cbind(x), ...)
  }
  means <- column_means(part, na.rm = TRUE)
  unname(ifelse(column_means(is.na(part)) > 0, replace(means, is.nan(means), 0), NA))
}

filled <- function(part, fills) {
  if (all(is.na(fills))) {
    return(part)
  }
  if (is_sparse(part)) {
    gaps <- which(is.na(part@x))
    part@x[gaps] <- fills[findInterval(gaps - 1L, part@p)]
    return(part)
  }
  if (is.character(fills) && !fills %in% levels(part)) {
    part <- as.character(part)
  }
  gaps <- which(is.na(part))
  replace(part, gaps, fills[(gaps - 1L) %/% NROW(part) + 1L])
}

# A column of 0 and 1 for each row of `flags`, which names a `part` and a `column` of it.
gap_flags <- function(parts, flags) {
  flag <- function(k, j) 1 * is.na(if (is.null(dim(parts[[k]]))) parts[[k]] else parts[[k]][, j])
  unname(do.call(cbind, Map(flag, flags$part, flags$column)))
}

# The `fills` of each part and of the `bases` of products, the `flags`, and how many `values` in how
# many `columns` are missing on the `rows`. NULL if none is.
find_gaps <- function(source, rows) {
  parts <- source_parts(source)
  fills <- lapply(parts, fills_of, rows)
  columns <- lapply(unname(fills), function(own) which(!is.na(own)))
  flags <- data.frame(part = rep(seq_along(parts), lengths(columns)), column = unlist(columns))
  if (!nrow(flags)) {
    return(NULL)
  }
  check_memory(3 * as.double(source_rows(source)) * nrow(flags), "The flags of `na_impute`")
  is_missing <- gap_flags(parts, flags)[rows, , drop = FALSE]
  label <- function(k, j) {
    own <- if (NCOL(parts[[k]]) > 1L || is.null(source$columns)) column_names(parts[[k]])[j]
    paste0("is.na(", names(parts)[k], own, ")")
  }
  flags$name <- as.character(Map(label, flags$part, flags$column))
  list(
    fills = unname(fills), bases = lapply(source$bases, fills_of, rows),
    flags = flags[!duplicated(apply(is_missing > 0, 2L, which, simplify = FALSE)), ],
    values = sum(is_missing), columns = nrow(flags)
  )
}

with_gaps_filled <- function(source, gaps) {
  if (is.null(gaps)) {
    return(source)
  }
  parts <- Map(filled, source_parts(source), gaps$fills)
  if (is.null(source$columns)) source$x <- parts[[1L]] else source$columns <- parts
  source$bases[names(gaps$bases)] <- Map(filled, source$bases[names(gaps$bases)], gaps$bases)
  source
}

# The flags join once the user's own columns have been picked by position. Each is penalised as its
# control is.
with_gap_flags <- function(model) {
  flags <- model$layout[["gaps"]]$flags
  if (is.null(flags)) {
    return(model)
  }
  layout <- model$layout
  own <- if (is.null(layout$terms)) {
    flags$column
  } else {
    match(layout$recipe$variables[flags$part], layout$terms)
  }
  penalty <- replace(model$penalty[own], is.na(own), 1)
  revise(with_columns(model, cbind(model$x, model$flags), flags$name, penalty), flags = NULL)
}

gaps_filled_note <- function(layout) {
  gaps <- layout[["gaps"]]
  if (!is.null(gaps)) {
    paste0(
      "Filled in and flagged: ", plural(gaps$values, "missing value"), " in ",
      plural(gaps$columns, "control"), ". A filled value adjusts for nothing; see ?na_impute."
    )
  }
}
