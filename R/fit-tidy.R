# A fit as data frames.

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname stpsdl_fit
#' @export
tidy.stpsdl_fit <- function(
  x,
  conf.int = FALSE,
  conf.level = level,
  ...,
  level = 0.95,
  method = NULL,
  joint = FALSE,
  adjust = NULL,
  exponentiate = FALSE,
  draws = NULL,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  warn_unused(...)
  if (!missing(level) && !missing(conf.level)) {
    abort("argument", "`level` is another name for `conf.level`. Give one of them.")
  }
  conf.level <- check_level(conf.level, "conf.level")
  # Asking for a kind of interval is asking for an interval.
  conf.int <- check_flag(conf.int, "conf.int") || isTRUE(joint) || !missing(level)
  method <- check_interval_method(method, joint, if (!identical(adjust, "romano-wolf")) draws)
  adjust <- check_adjustment(adjust, method)
  exponentiate <- check_flag(exponentiate, "exponentiate")
  fits <- asked_fits(x, method, vcov, row_arguments(later_arguments), bandwidth, type, threads)
  names <- names(fits[[1L]]$reason)
  targets <- seq_along(names)
  request <- list(
    level = if (conf.int) conf.level, values = numeric(length(names)), joint = joint, draws = draws
  )
  found <- asked_intervals(fits, targets, method, request, threads)
  table_of <- function(intervals, adjusted) {
    table <- interval_table(names, intervals, conf.int)
    added <- list(
      method = if (identical(method, "recommended")) intervals$method, adj.p.value = adjusted
    )
    table <- list2DF(append(table, Filter(length, added), 5L))
    scaled <- if (exponentiate) intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[scaled] <- lapply(table[scaled], exp)
    structure(table, sets = if (conf.int) pieces_of(intervals$sets, names))
  }
  tables <- Map(table_of, found, adjusted_by_outcome(fits, targets, found, adjust, draws, threads))
  if (is.null(names(fits))) tables[[1L]] else stack_outcomes(tables)
}

#' @rdname stpsdl_fit
#' @export
glance.stpsdl_fit <- function(
  x, ..., vcov = NULL, cluster = NULL, bandwidth = NULL, type = NULL, panel = NULL
) {
  warn_unused(...)
  x <- with_variance(x, vcov, row_arguments(later_arguments), bandwidth, type, is_whole = FALSE)
  data.frame(
    method = x$method,
    selector = x[["selector"]] %||% NA_character_,
    vcov.type = answer_variance(x),
    r.squared = x$lasso$r_squared %||% NA_real_,
    sigma = x$sigma %||% NA_real_,
    lambda0 = x$lambda0 %||% NA_real_,
    nzero = if (is.null(x$lasso)) NA_integer_ else length(x$lasso$slopes),
    kkt = x$kkt,
    nvars = x$nvars,
    nobs = x$nobs,
    interval = toString(unique(x$inference$method))
  )
}
